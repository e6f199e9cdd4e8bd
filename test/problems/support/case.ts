/**
 * The cases for some damage, one for each base.
 *
 * `raises`: the names of the problems that the damage must raise.
 * `damage`: steps, as in disk.ts.
 *
 * And where a case needs them:
 * - `about`: what tells it from others that raise the same.
 * - `harms`: paths, with all below them, that need not survive. `moves`: those that must, but under any name.
 * - `unreadable`: a function of the disk that gives the blocks on which reads fail.
 * - `refuse`: problems that get a no. `mode`: instead of "yes". `options`, and `words` for the same to e2fsck.
 * - `notWhenReadOnly`: true, or those of the problems that only a check which may write gets to.
 * - `endsWith`: the exit code of a check that cannot finish the repair. `readOnlyEndsWith`: that of `-n`.
 * - `unlikeE2fsck`: why e2fsck 1.47.0 does not raise the same codes. `oursAlone`: messages that it leaves out.
 * - `isSlow`: it takes many seconds, so `npm test` leaves it to CI.
 * - `after`: a function of the repaired disk, with assertions of its own.
 */
export function when(raises, bases, damage, rest = {}) {
  const list = typeof bases === "string" ? bases.split(" ") : [bases];
  return list.map((base) => ({ raises: raises.split(" "), base, damage, ...rest }));
}

export function titleOf({ raises, base, about }) {
  return `${raises.join(", ")}${typeof base === "string" ? ` on ${base}` : ""}${about ? `: ${about}` : ""}`;
}

/** Past the end of every base. */
export const OUTSIDE = 9_000_000;
/** Free in the bases that the cases use it on. */
export const FREE_BLOCK = 1000;
export const FREE_INODE = 60;

export const NEWER_CHECK = { unlikeE2fsck: "the check is newer" };
export const WRITING = { notWhenReadOnly: true };
