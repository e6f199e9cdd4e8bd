// Stryker sets vitest's own pattern for each mutant, so the tests that an area leaves out are skipped here.
import { beforeEach } from "vitest";

const { titles } = JSON.parse(process.env.MUTATION_AREA);

beforeEach(({ task, skip }) => skip(!new RegExp(titles).test(task.fullTestName)));
