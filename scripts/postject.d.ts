declare module "postject" {
  interface Options {
    sentinelFuse: string;
    machoSegmentName: string;
  }
  export function inject(executable: string, name: string, data: Buffer, options: Options): Promise<void>;
}
