import { runCommand } from "./command.js";
import { main, NAME } from "./e2mend-rescue/main.js";

runCommand(NAME, main);
