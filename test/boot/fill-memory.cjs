// Loaded with --require: makes the check need 256 MiB more, as a very large file system would.
if (process.argv.includes("--internal-watched")) globalThis.tables = Buffer.alloc(256 << 20, 1);
