import type { RefObject } from "preact";
import { useRef, useState } from "preact/hooks";

interface Removal<Item> {
  /** The item that the person is being asked about. */
  asking?: Item;
  /** The item that they last removed. */
  removed?: Item;
  heading: RefObject<HTMLHeadingElement | null>;
  ask(item: Item): void;
  close(confirmed: boolean): void;
}

/** The state of taking an entry off a list through `Confirm`. The focus goes to `heading` once the entry is gone. */
export function useRemoval<Item>(): Removal<Item> {
  const [state, setState] = useState<{ asking?: Item; removed?: Item }>({});
  const heading = useRef<HTMLHeadingElement>(null);
  return {
    ...state,
    heading,
    ask: (asking) => setState({ asking }),
    close(confirmed) {
      setState(confirmed ? { removed: state.asking } : {});
      if (confirmed) heading.current?.focus();
    },
  };
}
