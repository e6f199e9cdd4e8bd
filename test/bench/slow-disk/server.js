// Shows an image in the place of an empty file, read-only and with a model's delays: node server.js MODEL IMAGE FILE
// It speaks just enough of FUSE (linux/fuse.h) for that, and ends when the file is unmounted.
import { execFileSync } from "node:child_process";
import { fstatSync, openSync, readSync, writevSync } from "node:fs";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { MODELS } from "./models.js";

const Opcode = { getattr: 3, open: 14, read: 15, init: 26 };
const UNANSWERED = { forget: 2, interrupt: 36, batchForget: 42 };
const InitFlag = { asyncRead: 1 << 0, asyncDirectIo: 1 << 15, maxPages: 1 << 22 };
const ENOSYS = 38;
const IN_HEADER_SIZE = 40;
const OUT_HEADER_SIZE = 16;
const MAX_PAGES = 256;
const PAGE_SIZE = 4096;

const now = () => Number(process.hrtime.bigint()) / 1e6;

function answer(fuse, unique, body, error = 0) {
  const header = Buffer.alloc(OUT_HEADER_SIZE);
  header.writeUInt32LE(OUT_HEADER_SIZE + body.length, 0);
  header.writeInt32LE(-error, 4);
  header.writeBigUInt64LE(unique, 8);
  writevSync(fuse, [header, body]);
}

function initOut() {
  const body = Buffer.alloc(64);
  const flags = InitFlag.asyncRead | InitFlag.asyncDirectIo | InitFlag.maxPages;
  // The version, max_readahead and the flags.
  [7, 31, 0, flags].forEach((word, index) => body.writeUInt32LE(word, 4 * index));
  body.writeUInt16LE(64, 16); // max_background
  body.writeUInt32LE(PAGE_SIZE, 20); // max_write
  body.writeUInt16LE(MAX_PAGES, 28);
  return body;
}

function attrOut(size) {
  const body = Buffer.alloc(104);
  body.writeUInt32LE(3600, 0); // attr_valid
  body.writeUInt32LE(1, 16); // ino
  body.writeBigUInt64LE(BigInt(size), 24);
  body.writeUInt32LE(0o100444, 76); // mode
  body.writeUInt32LE(1, 80); // nlink
  return body;
}

/** A thread of its own can wait for less than a timer's millisecond. */
function answerReads({ fuse, image }) {
  const bytes = Buffer.alloc(MAX_PAGES * PAGE_SIZE);
  const never = new Int32Array(new SharedArrayBuffer(4));
  parentPort.on("message", ({ unique, offset, length, due }) => {
    const count = readSync(image, bytes, 0, length, offset);
    Atomics.wait(never, 0, 0, due - now());
    answer(fuse, unique, bytes.subarray(0, count));
  });
}

function* requests(fuse) {
  const request = Buffer.alloc(1 << 16);
  try {
    while (readSync(fuse, request) > 0)
      yield {
        opcode: request.readUInt32LE(4),
        unique: request.readBigUInt64LE(8),
        body: request.subarray(IN_HEADER_SIZE),
      };
  } catch (error) {
    if (error.code !== "ENODEV") throw error;
  }
}

function serve(model, path, file) {
  const fuse = openSync("/dev/fuse", "r+");
  const image = openSync(path, "r");
  const delayOf = MODELS[model]();
  const reads = new Worker(import.meta.filename, { workerData: { fuse, image } });
  const bodies = {
    [Opcode.init]: initOut(),
    [Opcode.getattr]: attrOut(fstatSync(image).size),
    [Opcode.open]: Buffer.alloc(16),
  };
  const options = "ro,fd=3,rootmode=100000,user_id=0,group_id=0";
  execFileSync("mount", ["-i", "-t", "fuse", "-o", options, "slow-disk", file], { stdio: [0, 1, 2, fuse] });
  let idleFrom = 0;
  for (const { opcode, unique, body } of requests(fuse)) {
    if (opcode === Opcode.read) {
      const offset = Number(body.readBigUInt64LE(8));
      const length = body.readUInt32LE(16);
      const { busy, latency } = delayOf(offset, length);
      idleFrom = Math.max(idleFrom, now()) + busy;
      reads.postMessage({ unique, offset, length, due: idleFrom + latency });
    } else if (opcode in bodies) answer(fuse, unique, bodies[opcode]);
    else if (!Object.values(UNANSWERED).includes(opcode)) answer(fuse, unique, Buffer.alloc(0), ENOSYS);
  }
  void reads.terminate();
}

if (isMainThread) serve(...process.argv.slice(2));
else answerReads(workerData);
