/** For what no image can make false. A fault of our own then stops the run before it reaches the disk. */
export function invariant(holds: boolean, statement: string): asserts holds {
  if (!holds) throw new Error(`it is not true that ${statement}`);
}
