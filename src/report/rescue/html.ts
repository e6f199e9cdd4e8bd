import type { ListedFile } from "../../job/rescue/tally.js";
import type { RescueReport } from "./json.js";
export class RescuePage { add(_: ListedFile): void {} render(_: RescueReport): string { return ""; } }
