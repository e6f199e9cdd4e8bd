/** What Node 20's sets and maps lack. */

/** Adds a member, and returns whether it is new. */
export function addNew<Member>(set: Set<Member>, member: Member): boolean {
  if (set.has(member)) return false;
  set.add(member);
  return true;
}

/** The groups are in the order of their first items. */
export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}
