import { Mode } from "../../../format/inode/inode-flags.js";
import { isSameFile, statusOf } from "../../../system/kernel-files.js";
import { OpenResources } from "../../../volume/open-target.js";
import { overlay, refuseRequest, type Request } from "../request.js";

/**
 * Gives `use` the request with its `archive`, if its source is a tar file, and otherwise as it is. `input` is read in
 * place of the source's path. `image` is the path of the target, if it has one.
 */
export async function withArchive<Result>(
  request: Request,
  { image, input }: { readonly image?: string; readonly input?: AsyncIterable<Uint8Array> },
  use: (request: Request) => Result | Promise<Result>,
): Promise<Result> {
  const { source, undoFile, journalDevice, copiesAttributes = true } = request;
  if (source === undefined || (!input && statusOf(source)?.isDirectory() !== false)) return use(request);
  if (!input && [image, undoFile, journalDevice].some((path) => path !== undefined && isSameFile(path, source)))
    refuseRequest(`${source} cannot be both copied and written`);
  const { openArchive } = await import("./tar/open.js");
  const resources = new OpenResources();
  try {
    const archive = await openArchive(input ?? source, input ? "standard input" : source, copiesAttributes, resources);
    const { user, group, mode } = archive.root;
    const ofRoot = archive.describesRoot
      ? { rootOwner: { user, group }, rootPermissions: mode & Mode.permissionMask }
      : {};
    return await use({ ...overlay(ofRoot, request), archive });
  } finally {
    resources.release();
  }
}
