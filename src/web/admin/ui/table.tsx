import type { ComponentChildren, VNode } from "preact";
import { useRef } from "preact/hooks";
import { Button } from "../../shared/ui/button.tsx";
import type { Paged } from "../polling.ts";
import { Loaded, Note } from "./display.tsx";

/** One column. On a narrow screen each row is a small grid, in which a `long` cell has a line to itself. */
export interface Column<Row> {
  title: string;
  kind?: "long" | "number" | "buttons";
  cell(row: Row): ComponentChildren;
  /** Small print below the cell's value. */
  note?(row: Row): string | false | undefined;
}

interface TableProps<Row> {
  label: string;
  rows: Row[];
  /** The first column is each row's heading. `false` leaves a column out. */
  columns: (Column<Row> | false)[];
  /** A stable key, so that the focus stays with its row when a refresh reorders the rows. */
  keyOf?(row: Row): string;
  empty: string;
}

/** A table in a card. */
export function Table<Row>({ label, rows, keyOf, empty, ...props }: TableProps<Row>): VNode {
  if (rows.length === 0) return <p class="card muted">{empty}</p>;
  const columns = props.columns.filter((column) => column !== false);
  return (
    <div class="card table">
      <table aria-label={label}>
        <thead>
          <tr>{columns.map(({ title, kind }) => <th key={title} scope="col" class={kind}>{title}</th>)}</tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={keyOf?.(row) ?? index}>
              {columns.map(({ title, kind, cell, note }, index) => {
                const content = [cell(row), <Note key="note" text={note?.(row)} />];
                return index === 0
                  ? <th key={title} scope="row" class={kind}>{content}</th>
                  : <td key={title} class={kind} data-title={title}>{content}</td>;
              })}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** A table of one page, with buttons to the others. */
export function PagedTable<Page extends { cursor?: string }, Row>(
  { paged, rowsOf, empty, ...table }: Omit<TableProps<Row>, "rows"> & {
    paged: Paged<Page>;
    rowsOf(page: Page): Row[];
  },
): VNode {
  const { number, previous, next } = paged;
  const frame = useRef<HTMLDivElement>(null);
  const turn = (to: () => void) => () => {
    to();
    frame.current?.focus();
  };
  // A filter reads a limited number of rows at a time, so an empty page need not be the last.
  const nothing = next ? "Nothing on this page. The next may have more." : previous ? "There is no more." : empty;
  return (
    <div class="paged" ref={frame} tabIndex={-1}>
      <Loaded resource={paged}>{(page) => <Table {...table} rows={rowsOf(page)} empty={nothing} />}</Loaded>
      {(previous || next) && (
        <div class="pager">
          <p class="muted small" aria-live="polite">Page {number}</p>
          {previous && <Button onClick={turn(previous)}>Previous</Button>}
          {next && <Button onClick={turn(next)}>Next</Button>}
        </div>
      )}
    </div>
  );
}
