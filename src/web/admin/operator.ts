import type { Client } from "@atcute/client";
import type { Did } from "@atcute/lexicons";
import { type Context, createContext } from "preact";
import { useContext } from "preact/hooks";

/** Each role may do all that the ones before it may. */
export const ROLES = ["viewer", "moderator", "admin"] as const;
export type Role = typeof ROLES[number];

/** Reloads a view's data. */
export type Refresh = () => Promise<void>;

/** An action that an operator starts, such as blocking a sender. */
export interface Task {
  /** A confirmation to show first, for a task that is hard to undo. */
  question?: { title: string; text: string; confirm: string };
  /** Resolves to a sentence that says what happened. */
  run(): Promise<string>;
  /** Called after a failure too, since the task may be partly done. */
  refresh: Refresh;
}

/** Whoever is signed in to the dashboard. */
export interface Operator {
  did: Did;
  client: Client;
  may(needed: Role): boolean;
  /** Never rejects: the dashboard shows the outcome. */
  perform(task: Task): Promise<void>;
}

/** Provided by the dashboard to its views. */
export const OperatorContext: Context<Operator | undefined> = createContext<Operator | undefined>(undefined);

/** The operator who is looking at this view. */
export function useOperator(): Operator {
  return useContext(OperatorContext)!;
}
