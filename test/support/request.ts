import { DEFAULT_SETTINGS } from "../../src/check/settings.js";
import { runRequest } from "../../src/job/run.js";
import { DEFAULT_POLICY } from "../../src/policy/policy.js";
import { NOW } from "./commands.js";

/** Carries out a request on one file system, in this process, and returns the result. */
export async function runWith({ ask, signal = new AbortController().signal, ...request }, listen) {
  let result;
  const observers = [{ listen, finish: (given) => (result = given) }];
  const caller = { signal, userFor: () => ({ observers, ask }), howToChoose: String };
  await runRequest({ ...DEFAULT_SETTINGS, policy: DEFAULT_POLICY, now: NOW, ...request }, caller);
  return result;
}
