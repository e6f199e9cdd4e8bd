/** The items with the highest scores, out of any number. The earlier wins a tie. */
export class Ranking<Item> {
  private readonly places: { score: number; item: Item }[] = [];

  constructor(private readonly size: number) {}

  /** Highest first. */
  get items(): Item[] {
    return this.places.map(({ item }) => item);
  }

  admits(score: number): boolean {
    return this.places.length < this.size || (this.size > 0 && score > this.places[this.size - 1].score);
  }

  offer(score: number, item: Item): void {
    if (!this.admits(score)) return;
    this.places.splice(this.places.findLastIndex((place) => place.score >= score) + 1, 0, { score, item });
    if (this.places.length > this.size) this.places.pop();
  }
}
