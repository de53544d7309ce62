/** Every entry of a paged list. */
export async function listAll<Page extends { cursor?: string }, Item>(
  fetchPage: (params: { limit: number; cursor?: string }) => Promise<Page>,
  itemsOf: (page: Page) => Item[],
): Promise<Item[]> {
  const items: Item[] = [];
  let cursor: string | undefined;
  do {
    const page = await fetchPage({ limit: 100, cursor });
    items.push(...itemsOf(page));
    // Some PDSes end a listing by giving the same cursor again.
    cursor = page.cursor === cursor ? undefined : page.cursor;
  } while (cursor);
  return items;
}
