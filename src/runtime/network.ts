/** A `fetch` with connections of its own, so that they can be closed. */
export class FetchPool {
  readonly #client = Deno.createHttpClient({});

  fetch(url: URL, init: RequestInit): Promise<Response> {
    return fetch(url, { ...init, client: this.#client } as RequestInit);
  }

  close(): void {
    this.#client.close();
  }
}

/** The TXT records of a name, and none if it has none. Throws when DNS cannot answer. */
export async function lookUpTxt(name: string, signal: AbortSignal): Promise<string[]> {
  try {
    return (await Deno.resolveDns(`${name}.`, "TXT", { signal })).map((parts) => parts.join(""));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) return [];
    throw error;
  }
}
