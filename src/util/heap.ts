/** A priority queue: the item with the least offset comes out first. */
export class OffsetHeap<Item extends { readonly offset: number }> {
  private readonly items: Item[] = [];

  get size(): number {
    return this.items.length;
  }

  get least(): Item | undefined {
    return this.items.at(0);
  }

  add(item: Item): void {
    const { items } = this;
    let at = items.length;
    for (; at > 0 && items[(at - 1) >> 1].offset > item.offset; at = (at - 1) >> 1) items[at] = items[(at - 1) >> 1];
    items[at] = item;
  }

  removeLeast(): void {
    const { items } = this;
    const last = items.pop();
    if (!last || items.length === 0) return;
    let at = 0;
    for (let child = 1; child < items.length; at = child, child = 2 * at + 1) {
      if (child + 1 < items.length && items[child + 1].offset < items[child].offset) child++;
      if (items[child].offset >= last.offset) break;
      items[at] = items[child];
    }
    items[at] = last;
  }
}
