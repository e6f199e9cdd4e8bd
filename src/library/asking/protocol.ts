/**
 * A rule cannot yield while it waits for an answer, and `ask` may return a promise. So a check that asks runs on a
 * thread of its own, which sleeps while the caller's thread serves each of its calls. Its one message to its
 * parent is the reports, and the parent's one message to it cancels the check.
 */
import type { MessagePort } from "node:worker_threads";
import type { CheckRequest } from "../../job/request.js";
import type { VolumeAddress } from "../../volume/address.js";
import type { Answer, Progress, Question } from "../types.js";

export interface CheckOrder {
  readonly request: Omit<CheckRequest, "source">;
  /** Bytes and devices stay with the caller, and are reached through calls. */
  readonly source: VolumeAddress | { readonly size: number };
  readonly warnings: readonly string[];
  readonly wantsProgress: boolean;
  readonly isCancelled: boolean;
  /** Takes the calls, and gives their replies. */
  readonly port: MessagePort;
  /** Its one word is set to 1 when a reply has been sent. */
  readonly wakeUp: Int32Array;
}

export type DeviceCall =
  | { readonly type: "read"; readonly position: number; readonly length: number }
  | { readonly type: "write"; readonly position: number; readonly bytes: Uint8Array }
  | { readonly type: "sync" };

export type Call =
  | DeviceCall
  | { readonly type: "ask"; readonly question: Question }
  | { readonly type: "progress"; readonly progress: Progress };

export interface CallReply {
  readonly answer?: Answer;
  readonly bytes?: Uint8Array;
  /** The device could not do it. */
  readonly failure?: { readonly message: string; readonly cause?: string };
  /** The device is not fit to be used. */
  readonly mistake?: string;
  readonly isCancelled?: boolean;
}
