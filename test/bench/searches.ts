/** Reads one image from end to end in one of several ways, and prints how long that took and what it found. */
import { closeSync, openSync, readSync } from "node:fs";
import { FileDevice } from "../../src/device/file-device.js";
import { TableSearch } from "../../src/salvage/unformat/inode-runs.js";
import { glanceAtPresent } from "../../src/salvage/unformat/present.js";
import { remainsOn } from "../../src/salvage/unformat/probe.js";
import { Findings } from "../../src/volume/search/findings.js";
import { SectorScan } from "../../src/volume/search/scan.js";

const WAYS = {
  read(path) {
    const [descriptor, buffer] = [openSync(path, "r"), Buffer.alloc(1 << 20)];
    while (readSync(descriptor, buffer) > 0);
    closeSync(descriptor);
    return "";
  },
  tables(path) {
    const device = FileDevice.open(path, { writable: false });
    const present = glanceAtPresent(device);
    const search = new TableSearch(remainsOn(device, present), present.written);
    for (const steps = search.read({ offset: 0, length: device.size }); !steps.next().done;);
    return `${search.runsOfTables().reduce((sum, { count }) => sum + count, 0)} inodes`;
  },
  volumes(path) {
    const findings = new Findings(FileDevice.open(path, { writable: false }));
    new SectorScan(findings).finish();
    return `${findings.finds.length} file systems`;
  },
};

const [way, path] = process.argv.slice(2);
const [startedAt, cpuBefore] = [performance.now(), process.cpuUsage()];
const found = WAYS[way](path);
const { user, system } = process.cpuUsage(cpuBefore);
console.log(JSON.stringify({ wall: (performance.now() - startedAt) / 1e3, cpu: (user + system) / 1e6, found }));
