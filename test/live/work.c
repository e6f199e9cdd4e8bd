// Changes the current folder without a pause: work KIND COUNTER. The file COUNTER holds how many steps it has made.
// A step may fail, as when its file is gone. That is part of the workload.
#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/fs.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#define HELD_FILES 40

static char data[1 << 16];

static int below(int limit) { return random() % limit; }

static char *name(int folders, int files) {
  static char paths[2][300];
  static int turn;
  char *path = paths[turn ^= 1];
  int length = sprintf(path, "d%d", below(folders));
  mkdir(path, 0755);
  int file = below(files);
  sprintf(path + length, "/%0*d", 1 + file % 60, file);
  return path;
}

static int write_file(const char *path) {
  int file = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644);
  write(file, data, below(20000));
  fchown(file, below(50), below(5));
  return file;
}

static void files(void) {
  int choice = below(100);
  if (choice < 55) {
    int file = write_file(name(200, 40));
    if (choice == 0) fsync(file);
    close(file);
  } else if (choice < 75) rename(name(200, 40), name(200, 40));
  else unlink(name(200, 40));
}

// Directory, link and attribute blocks come and go, and are reused for data.
static void names(void) {
  char *path = name(4, 3000), attribute[16];
  sprintf(attribute, "user.%d", below(3));
  switch (below(9)) {
    case 0: mkdir(path, 0755); break;
    case 1: symlink(data + sizeof data - 2 - below(300), path); break;
    case 2: link(path, name(4, 3000)); break;
    case 3: lsetxattr(path, attribute, data, below(8) ? 300 : 5000, 0); break;
    case 4: lremovexattr(path, attribute); break;
    case 5: rename(path, name(4, 3000)); break;
    case 6: close(open(path, O_WRONLY | O_CREAT | O_NOFOLLOW, 0644)); break;
    default: remove(path);
  }
  if (below(500) == 0) syncfs(0);
}

// Deep maps that grow, split and shrink.
static void maps(void) {
  int file = open(name(2, 6), O_WRONLY | O_CREAT, 0644), choice = below(1000);
  off_t place = (off_t)below(4000) * 12288;
  if (choice < 3) ftruncate(file, place / 2);
  else if (choice < 100) fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, place, below(100000) + 1);
  else if (choice < 150) fallocate(file, below(2) ? FALLOC_FL_KEEP_SIZE : 0, place, 8192);
  else pwrite(file, data, 4096, place);
  if (below(100) == 0) fsync(file);
  close(file);
}

static void orphans(void) {
  static int held[HELD_FILES];
  int *file = held + below(HELD_FILES);
  char *path = name(10, 20);
  if (*file > 0) close(*file);
  *file = below(2) ? write_file(path) : open(".", O_WRONLY | O_TMPFILE, 0644);
  for (int piece = below(8); piece > 0; piece--) pwrite(*file, data, 4096, piece * 100000);
  if (below(20) == 0) fsync(*file);
  if (below(4)) unlink(path);
}

// A commit for each step, as a mail server makes. The data starts with the journal's magic number.
static void commits(void) {
  int file = write_file(name(20, 20));
  fsync(file);
  close(file);
}

// Each freeze empties the log.
static void freezes(void) {
  files();
  if (below(2000) != 0) return;
  ioctl(0, FIFREEZE, 0);
  ioctl(0, FITHAW, 0);
}

static const struct {
  const char *name;
  void (*step)(void);
} KINDS[] = {{"files", files},     {"names", names},     {"maps", maps},
             {"orphans", orphans}, {"commits", commits}, {"freezes", freezes}};

int main(int count, char **words) {
  if (count != 3) return 2;
  int counter = open(words[2], O_RDWR | O_CREAT, 0600);
  if (ftruncate(counter, sizeof(uint64_t)) != 0 || dup2(open(".", O_RDONLY), 0) != 0) return 1;
  volatile uint64_t *steps = mmap(NULL, sizeof *steps, PROT_WRITE, MAP_SHARED, counter, 0);
  memset(data, 'x', sizeof data - 1);
  memcpy(data, "\xc0\x3b\x39\x98", 4);
  srandom(getpid());
  for (size_t kind = 0; kind < sizeof KINDS / sizeof *KINDS; kind++)
    while (strcmp(KINDS[kind].name, words[1]) == 0) KINDS[kind].step(), ++*steps;
  return 2;
}
