// Carries out a script from workload.js in the current directory: perform DISK MARK_OFFSET < SCRIPT
// After each sync it writes the number of finished steps past the end of the file system, and so into the write log.
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

enum { SECTOR = 512, BYTE_VALUES = 199, MOST_FILES = 4096 };
static char buffer[1 << 18] __attribute__((aligned(4096)));
static int handles[MOST_FILES];

static char *pattern(long tag, long offset, long length) {
  for (long at = 0; at < length; at++) buffer[at] = 1 + (tag + offset + at) % BYTE_VALUES;
  return buffer;
}

static int link_handle(int handle, const char *path) {
  char source[32];
  sprintf(source, "/proc/self/fd/%d", handle);
  return linkat(AT_FDCWD, source, AT_FDCWD, path, AT_SYMLINK_FOLLOW);
}

#define IS(name) (strcmp(verb, name) == 0)

static long perform(char *verb, int *handle, char *path, char *target, long offset, long length, long tag) {
  if (IS("create")) return *handle = open(path, O_RDWR | O_CREAT | O_EXCL, 0644);
  if (IS("tmpfile")) return *handle = open(".", O_RDWR | O_TMPFILE, 0644);
  if (IS("close")) return close(*handle);
  if (IS("write")) return pwrite(*handle, pattern(tag, offset, length), length, offset) == length ? 0 : -1;
  if (IS("punch")) return fallocate(*handle, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, length);
  if (IS("truncate")) return ftruncate(*handle, length);
  if (IS("chown")) return fchown(*handle, tag, tag);
  if (IS("attribute")) return fsetxattr(*handle, "user.note", pattern(tag, 0, length), length, 0);
  if (IS("link")) return link_handle(*handle, path);
  if (IS("unlink")) return unlink(path);
  if (IS("rename")) return rename(path, target);
  if (IS("mkdir")) return mkdir(path, 0755);
  if (IS("fsync")) return fsync(*handle);
  if (IS("sync")) return sync(), 0;
  return -1;
}

int main(int count, char **words) {
  int disk = count == 3 ? open(words[1], O_WRONLY | O_DIRECT) : -1;
  if (disk < 0) return perror("disk"), 1;
  char verb[16], path[256], target[256];
  long file, offset, length, tag, done = 0;
  while (scanf("%15s %ld %255s %255s %ld %ld %ld", verb, &file, path, target, &offset, &length, &tag) == 7) {
    if (perform(verb, &handles[file % MOST_FILES], path, target, offset, length, tag) < 0)
      return fprintf(stderr, "step %ld, %s: %m\n", done, verb), 1;
    done++;
    if (!IS("fsync") && !IS("sync")) continue;
    memset(buffer, 0, SECTOR);
    memcpy(buffer, &done, sizeof done);
    if (pwrite(disk, buffer, SECTOR, atol(words[2])) != SECTOR) return perror("mark"), 1;
  }
  return 0;
}
