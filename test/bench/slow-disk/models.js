// Each model takes the requests in the order of their coming. It returns for how many milliseconds a request keeps the
// disk busy, and how many more pass before its answer arrives, while the disk goes on with the next.
const MEGABYTE = 1e6;
const transfer = (bytes, megabytesPerSecond) => (1000 * bytes) / (megabytesPerSecond * MEGABYTE);

/** A 1 TB drive at 7,200 rpm. It passes over a short gap, and keeps the track that it has just read. */
function spinning() {
  const [rate, capacity, track, halfTurn] = [150, 1e6 * MEGABYTE, 1.25 * MEGABYTE, 4.17];
  let head = 0;
  return (offset, length) => {
    const distance = offset - head;
    const seek = 1 + 15 * Math.sqrt(Math.abs(distance) / capacity) + halfTurn;
    const onward = transfer(Math.max(0, distance + length), rate);
    const afterSeek = seek + transfer(length, rate);
    const staysOnTrack = distance > -track && onward < afterSeek;
    head = staysOnTrack ? Math.max(head, offset + length) : offset + length;
    return { busy: staysOnTrack ? onward : afterSeek, latency: 0 };
  };
}

/** A network volume that allows 4,000 requests and 200 MB a second. */
const cloud = () => (_, length) => ({ busy: Math.max(1000 / 4000, transfer(length, 200)), latency: 0.8 });

/** A flash stick on USB 2, which takes one request at a time. */
const usb = () => (_, length) => ({ busy: 0.6 + transfer(length, 35), latency: 0 });

export const MODELS = { spinning, cloud, usb };
