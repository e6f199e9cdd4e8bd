import { runCommand } from "./command.js";
import { main } from "./e2mend-debug/main.js";

runCommand("e2mend-debug", main, { usage: 1, failure: 1 });
