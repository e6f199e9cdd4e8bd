/**
 * Joins claims, the runs of blocks that files use, where they adjoin on the disk, so that the merge has fewer. Linux
 * fills several stretches of the disk at once, so such runs are seldom neighbours in the list.
 */
import { addressOf, CLAIM_ENDS, CLAIM_STARTS, endOf, setLength } from "./memory";
import * as shared from "./shared";

const CLAIM_SIZE: usize = 16;
const COUNT: usize = 8;
const SLOT_MASK = 0x3ff;

/**
 * A slot of this hash table has the address of a claim that began or ended at the block. It may be stale or another's.
 */
function slotOf(table: usize, block: f64): usize {
  return table + ((u32(i64(block)) & SLOT_MASK) << 2);
}

function endOfClaim(claim: usize): f64 {
  return load<f64>(claim) + load<f64>(claim, COUNT);
}

function isKept(claim: usize, kept: usize): bool {
  return claim >= addressOf(shared.LIST_CLAIMS) && claim < kept && load<f64>(claim, COUNT) > 0;
}

/** Joins a claim to those before `kept`, or else puts it there. Returns where the kept ones then end. */
function joinOrKeep(first: f64, end: f64, kept: usize): usize {
  const before: usize = load<u32>(slotOf(CLAIM_ENDS, first));
  const after: usize = load<u32>(slotOf(CLAIM_STARTS, end));
  let claim = kept;
  if (isKept(after, kept) && load<f64>(after) === end) {
    end = endOfClaim(after);
    store<f64>(after, 0, COUNT);
    claim = after;
  }
  if (isKept(before, kept) && endOfClaim(before) === first) {
    first = load<f64>(before);
    claim = before;
  }
  store<f64>(claim, first);
  store<f64>(claim, end - first, COUNT);
  store<u32>(slotOf(CLAIM_STARTS, first), u32(claim));
  store<u32>(slotOf(CLAIM_ENDS, end), u32(claim));
  return claim === kept ? kept + CLAIM_SIZE : kept;
}

/** Joins the claims in place. A block that was claimed twice still is, so that the merge finds it shared. */
export function joinClaims(): void {
  const start = addressOf(shared.LIST_CLAIMS);
  const end = endOf(shared.LIST_CLAIMS);
  let kept = start;
  for (let at = start; at < end; at += CLAIM_SIZE) kept = joinOrKeep(load<f64>(at), endOfClaim(at), kept);
  let filled = start;
  for (let at = start; at < kept; at += CLAIM_SIZE) {
    v128.store(filled, v128.load(at));
    if (load<f64>(at, COUNT) > 0) filled += CLAIM_SIZE;
  }
  setLength(shared.LIST_CLAIMS, i32((filled - start) >> 3));
}
