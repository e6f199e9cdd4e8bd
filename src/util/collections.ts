/** What Node 20's sets, maps and arrays lack. */

/** Adds a member, and returns whether it is new. */
export function addNew<Member>(set: Set<Member>, member: Member): boolean {
  if (set.has(member)) return false;
  set.add(member);
  return true;
}

/** The value for a key, which is made if the map has none. */
export function getOrInsert<Key, Value extends object>(
  map: Map<Key, Value> | WeakMap<Key & object, Value>,
  key: Key,
  make: (key: Key) => NoInfer<Value>,
): Value {
  const entries = map as Map<Key, Value>;
  let value = entries.get(key);
  if (!value) entries.set(key, (value = make(key)));
  return value;
}

/** The groups are in the order of their first items. */
export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  const newGroup = (): Item[] => [];
  for (const item of items) getOrInsert(groups, keyOf(item), newGroup).push(item);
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

/** Calls `visit` with the first index and the length of each stretch of numbers that go up by one. */
export function forEachRun(numbers: readonly number[], visit: (first: number, count: number) => void): void {
  for (let first = 0, count; first < numbers.length; first += count) {
    for (count = 1; numbers[first + count] === numbers[first] + count;) count++;
    visit(first, count);
  }
}
