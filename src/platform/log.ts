/** From least to most severe. */
export const LOG_LEVELS = ["debug", "info", "warn", "error"] as const;
export type LogLevel = typeof LOG_LEVELS[number];

/** Never a secret, a push endpoint or notification text. */
export type LogFields = Record<string, string | number | boolean | undefined>;
export type Logger = Record<LogLevel, (message: string, fields?: LogFields) => void>;

interface LoggerOptions {
  /** Text for a person instead of JSON lines. */
  readable?: boolean;
  write?: (line: string) => void;
}

function print(line: string): void {
  try {
    console.log(line);
  } catch {
    // The log's disk is full or its pipe is closed, which must not fail the work that is being logged.
  }
}

/** A logger that drops everything below `threshold`. */
export function createLogger(threshold: LogLevel, { readable, write = print }: LoggerOptions = {}): Logger {
  function at(level: LogLevel): Logger[LogLevel] {
    if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(threshold)) return () => {};
    return (message, fields = {}) => {
      const time = new Date().toISOString();
      if (!readable) return write(JSON.stringify({ time, level, message, ...fields }));
      // JSON quoting keeps a stranger's control characters away from the terminal.
      const details = Object.entries(fields).filter(([, value]) => value !== undefined)
        .map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
      write(`${time.slice(11, 19)} ${level.padEnd(5)} ${message}${details.join("")}`);
    };
  }
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}
