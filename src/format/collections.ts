/** What Node 20's sets, maps and arrays lack. */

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

/** The first index below `count` that passes a test which all later ones pass too, or else `count`. */
export function firstWhere(count: number, test: (index: number) => boolean): number {
  let low = 0;
  for (let high = count; low < high;) {
    const middle = Math.floor((low + high) / 2);
    if (test(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
