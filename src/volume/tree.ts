/** What a disk holds, layer within layer. A volume is read only once something asks what lies in it. */
import { OperationalError } from "../device/device.js";
import type { Layer, LayerContext, Volume } from "./layer.js";
import { LAYERS } from "./layers.js";
import { VolumeNode } from "./node.js";

const MAX_DEPTH = 12;
const MAX_VOLUMES = 8192;

export class VolumeTree {
  readonly root: VolumeNode;
  private readonly opened = new Set<VolumeNode>();
  /** Those that a layer with `spans` has claimed. */
  private readonly waiting = new Map<VolumeNode, Layer>();
  private count = 0;

  constructor(
    whole: Volume,
    private readonly context: Omit<LayerContext, "peers">,
  ) {
    this.root = new VolumeNode(whole);
  }

  /** Opens the layers that only wrap a volume, and returns the first node that is something else. */
  async unwrap(node: VolumeNode): Promise<VolumeNode> {
    await this.open(node);
    if (this.waiting.has(node)) await this.openAll();
    return node.wrapped ? this.unwrap(node.wrapped) : node;
  }

  async openAll(): Promise<void> {
    const { waiting } = this;
    for (await this.openBelow(this.root); waiting.size > 0; await this.openBelow(this.root)) {
      const claimed = [...waiting];
      waiting.clear();
      for (const [node, layer] of claimed) {
        const peers = claimed.flatMap(([other, its]) => (its === layer ? other.volume : []));
        await this.noting(node, () => this.enter(node, layer, peers));
      }
    }
  }

  private async openBelow(node: VolumeNode): Promise<void> {
    await this.open(node);
    for (const inner of node.inner) await this.openBelow(inner);
  }

  private async open(node: VolumeNode): Promise<void> {
    if (this.opened.has(node)) return;
    this.opened.add(node);
    await this.noting(node, async () => {
      const { volume } = node;
      if (volume.obstacle !== undefined) throw new OperationalError(volume.obstacle);
      for (const layer of LAYERS) {
        if (layer === volume.includesHeaderOf || !layer.probe(volume)) continue;
        if (layer.spans) this.waiting.set(node, layer);
        if (layer.spans || (await this.enter(node, layer, [volume]))) return;
      }
    });
  }

  /** Returns whether the layer found anything. */
  private async enter(node: VolumeNode, layer: Layer, peers: readonly Volume[]): Promise<boolean> {
    this.context.signal?.throwIfAborted();
    if (node.route.length > MAX_DEPTH)
      throw new OperationalError(`it lies deeper than the limit of ${MAX_DEPTH} layers`);
    const contents = await layer.open(node.volume, { ...this.context, peers });
    if (!contents) return false;
    this.count += contents.volumes.length;
    if (this.count > MAX_VOLUMES)
      throw new OperationalError(`the disk has more than the limit of ${MAX_VOLUMES} volumes`);
    node.contents = contents;
    node.inner = contents.volumes.map((volume) => new VolumeNode(volume, node));
    return true;
  }

  /** What is wrong with one volume does not keep the others from being checked. */
  private async noting(node: VolumeNode, look: () => Promise<unknown>): Promise<void> {
    try {
      await look();
    } catch (error) {
      if (!(error instanceof OperationalError)) throw error;
      node.failure = error;
    }
  }
}
