import { runCommand } from "./command.js";
import { main } from "./e2mend/main.js";

runCommand("e2mend", main);
