import { useEffect } from "preact/hooks";
import { type Resource, useFreshResource } from "../../shared/ui/hooks.ts";

type Subject = "apps" | "preferences";

const shown = new Set<{ subject: Subject; reload(): Promise<void> }>();

/** Like `useFreshResource`, for something that other parts of the page change. */
export function useChanging<Value>(subject: Subject, load: () => Promise<Value>): Resource<Value> {
  const resource = useFreshResource(load);
  useEffect(() => {
    const entry = { subject, reload: resource.reload };
    shown.add(entry);
    return () => void shown.delete(entry);
  }, []);
  return resource;
}

/** Has every view that shows `subject` fetch it again. Never rejects. */
export async function reportChange(subject: Subject): Promise<void> {
  await Promise.all([...shown].map((entry) => entry.subject === subject && entry.reload()));
}
