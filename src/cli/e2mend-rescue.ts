import { runCommand } from "./command.js";
import { main, NAME } from "./e2mend-rescue/main.js";
import { widenThreadPool } from "./thread-pool.js";

widenThreadPool();
runCommand(NAME, main);
