const CHUNK_CHARACTERS = 32 << 10;

/** Joins a flood of short texts into ones that are worth a write, without ever holding all of it. */
export function* inChunks(texts: Iterable<string>): Generator<string> {
  let chunk = "";
  for (const text of texts) {
    if ((chunk += text).length < CHUNK_CHARACTERS) continue;
    yield chunk;
    chunk = "";
  }
  if (chunk !== "") yield chunk;
}
