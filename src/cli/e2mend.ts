// First, as Node opens its debugger on a SIGUSR1 that has no handler.
import "./e2mend/signals.js";
import { runCommand } from "./command.js";
import { main } from "./e2mend/main.js";
import { widenThreadPool } from "./thread-pool.js";

widenThreadPool();
runCommand("e2mend", main);
