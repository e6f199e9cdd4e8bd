/** A process of run.js. It is sent seeds and paths of kept cases, one at a time, and answers each with its results. */
import { retry, trySeed } from "./trial.js";

process.on("message", async ({ job }) => {
  try {
    process.send(await (typeof job === "number" ? trySeed(job) : retry(job)));
  } catch (error) {
    process.send([{ name: `${job}`, kinds: ["exception"], excuses: [], faults: [`exception: ${error.stack}`] }]);
  }
});
