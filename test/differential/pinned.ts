const names = (text) => text.split(/\s+/);

/** The images of CI's run that each rule of `BY_OUTCOME` may excuse. Any other that comes to need one fails the test. */
export const PINNED = {
  "after-a-no":
    names(`2 57 61 74 84 89 94 5654 7254 7388 first-meta-group resize-no-reserve uninit-last-group unused-impossible
    orphan-file-cleared orphan-file-wiped quota-root extent-wraps extent-index-on-table root-a-file directory-loop
    directory-hole index-stray-flag encrypt-no-policy`),
  "same-end":
    names(`2 84 5131 5370 7254 7388 first-meta-group no-index-feature resize-no-reserve orphan-file-cleared orphan-file-unflagged
    extent-wraps extent-index-on-table unshare directory-loop journal-inode-sum`),
  finishes: names("uninit-used-inodes extent-index-on-table bad-block-outside journal-inode-sum"),
  "both-stop": [],
  "not-due": [],
  boots: names("2 84 5654 no-index-feature uninit-used-inodes resize-triple"),
};
