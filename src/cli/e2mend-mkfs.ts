import { runCommand } from "./command.js";
import { main } from "./e2mend-mkfs/main.js";

runCommand("e2mend-mkfs", main, { usage: 1, failure: 1 });
