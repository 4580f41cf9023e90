/*
 * The test guest's payload. It draws through DRM and reports what evdev sees, driven by lines on the serial port.
 *
 *   mode W H            takes the screen from the console, in this size
 *   console             gives it back
 *   scene SEED          draws flat colour, text, gradients and noise; answers with the pixels' FNV-1a hash
 *   fill X Y W H RGB    draws a rectangle
 *   cursor SIDE X Y     sets a square pointer with this hot spot; a side of 0 hides it
 *   animate HZ          changes the top left square so often each second; 0 stops it
 *   film OFFSET         loads a film from the first disk, and draws its backdrop; test/support/films.ts has the format
 *   play HZ             shows its frames, round and round; 0 stops it
 *   played              answers with the number of frames shown since loading
 *   echo 0|1            whether each key press changes that square, and is not reported
 *   churn MB            keeps writing to every page of so much memory; 0 stops it, and answers with the writes lost
 *   sh COMMAND          runs it; each line of its output comes as "out LINE"
 *
 * Each is answered by "ok [VALUE]". Input comes as "event TYPE CODE VALUE".
 */
#include <drm.h>
#include <drm_mode.h>
#include <fcntl.h>
#include <linux/input.h>
#include <linux/kd.h>
#include <poll.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/timerfd.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SERIAL, TIMER, FIRST_DEVICE, MAX_DEVICES = 16 };
enum { SQUARE_SIDE = 64, CURSOR_CANVAS = 64, BLOCK_SIDE = 100, RESCAN_MS = 200, MAX_LINE = 1024, PAGE_WORDS = 1024 };

struct buffer {
  uint32_t width, height, stride, handle, framebuffer;
  uint32_t *pixels;
};

struct blit {
  uint32_t frame, x, y, width, height, start, stride;
};

static struct {
  struct { uint32_t frames, blits, pixels; } count;
  struct blit *blits;
  uint32_t shown, is_playing;
} film;

static struct pollfd sources[FIRST_DEVICE + MAX_DEVICES];
static struct buffer screen;
static uint32_t crtc, connector, square_count;
static int card = -1, echoes;

static void fail(const char *what) {
  printf("error: %s: %m\n", what);
  exit(1);
}

static void drm(unsigned long request, void *argument) {
  if (ioctl(card, request, argument) != 0) fail("a DRM request failed");
}

static struct buffer create_buffer(uint32_t width, uint32_t height) {
  struct drm_mode_create_dumb dumb = {.width = width, .height = height, .bpp = 32};
  drm(DRM_IOCTL_MODE_CREATE_DUMB, &dumb);
  struct drm_mode_map_dumb map = {.handle = dumb.handle};
  drm(DRM_IOCTL_MODE_MAP_DUMB, &map);
  void *pixels = mmap(NULL, dumb.size, PROT_READ | PROT_WRITE, MAP_SHARED, card, map.offset);
  return (struct buffer){width, height, dumb.pitch / 4, dumb.handle, 0, pixels};
}

static void destroy_buffer(struct buffer buffer) {
  if (!buffer.pixels) return;
  munmap(buffer.pixels, buffer.stride * buffer.height * 4);
  drm(DRM_IOCTL_MODE_RMFB, &buffer.framebuffer);
  drm(DRM_IOCTL_MODE_DESTROY_DUMB, &(struct drm_mode_destroy_dumb){buffer.handle});
}

static void set_console_mode(int mode) {
  int tty = open("/dev/tty1", O_RDWR | O_NOCTTY);
  ioctl(tty, KDSETMODE, mode);
  close(tty);
}

static void set_mode(uint32_t width, uint32_t height) {
  if (card < 0) {
    set_console_mode(KD_GRAPHICS);
    card = open("/dev/dri/card0", O_RDWR | O_CLOEXEC);
    struct drm_mode_card_res resources = {
        .count_crtcs = 1, .crtc_id_ptr = (uintptr_t)&crtc,
        .count_connectors = 1, .connector_id_ptr = (uintptr_t)&connector};
    drm(DRM_IOCTL_MODE_GETRESOURCES, &resources);
  }
  struct buffer old = screen;
  screen = create_buffer(width, height);
  struct drm_mode_fb_cmd framebuffer = {0, width, height, screen.stride * 4, 32, 24, screen.handle};
  drm(DRM_IOCTL_MODE_ADDFB, &framebuffer);
  screen.framebuffer = framebuffer.fb_id;
  struct drm_mode_modeinfo mode = {
      .clock = (width + 3) * (height + 3) * 60 / 1000,
      .hdisplay = width, .hsync_start = width + 1, .hsync_end = width + 2, .htotal = width + 3,
      .vdisplay = height, .vsync_start = height + 1, .vsync_end = height + 2, .vtotal = height + 3};
  drm(DRM_IOCTL_MODE_SETCRTC, &(struct drm_mode_crtc){
      .crtc_id = crtc, .fb_id = screen.framebuffer, .mode = mode, .mode_valid = 1,
      .count_connectors = 1, .set_connectors_ptr = (uintptr_t)&connector});
  destroy_buffer(old);
}

static void return_to_console(void) {
  destroy_buffer(screen);
  screen.pixels = NULL;
  close(card);
  card = -1;
  set_console_mode(KD_TEXT);
}

static void present(uint32_t x, uint32_t y, uint32_t width, uint32_t height) {
  struct drm_clip_rect clip = {x, y, x + width, y + height};
  struct drm_mode_fb_dirty_cmd dirty = {.fb_id = screen.framebuffer, .num_clips = 1, .clips_ptr = (uintptr_t)&clip};
  ioctl(card, DRM_IOCTL_MODE_DIRTYFB, &dirty); /* Plain VGA refuses this, and needs none. */
}

static void fill(uint32_t x, uint32_t y, uint32_t width, uint32_t height, uint32_t colour) {
  for (uint32_t row = y; row < y + height; row++)
    for (uint32_t column = x; column < x + width; column++) screen.pixels[row * screen.stride + column] = colour;
  present(x, y, width, height);
}

/* The square's colour is a count, so whoever sees it knows which frame it is. */
static void change_square(void) { fill(0, 0, SQUARE_SIDE, SQUARE_SIDE, ++square_count & 0xffffff); }

static uint32_t scramble(uint32_t value) {
  value = (value ^ value >> 16) * 0x45d9f3b;
  value = (value ^ value >> 16) * 0x45d9f3b;
  return value ^ value >> 16;
}

/* Blocks that do not line up with any encoder's tiles, each of a kind that takes another of its paths. */
static uint32_t scene_pixel(uint32_t x, uint32_t y, uint32_t seed) {
  uint32_t block = scramble(seed + x / BLOCK_SIDE * 131 + y / BLOCK_SIDE * 977);
  uint32_t noise = scramble(block + x + y * 8191);
  switch (block % 8) {
    case 0: return noise;
    case 1: return noise & 3 ? 0 : block;
    case 2: return scramble(block + noise % 4);
    case 3: return scramble(block + noise % 14);
    case 4: return scramble(block + x / 5 + y * 31);
    case 5: return block + (x << 16) + (y << 8) + x + y;
    default: return block;
  }
}

static uint32_t draw_scene(uint32_t seed) {
  uint32_t hash = 2166136261;
  for (uint32_t y = 0; y < screen.height; y++) {
    for (uint32_t x = 0; x < screen.width; x++) {
      uint32_t pixel = scene_pixel(x, y, seed) & 0xffffff;
      screen.pixels[y * screen.stride + x] = pixel;
      hash = (hash ^ pixel) * 16777619;
    }
  }
  present(0, 0, screen.width, screen.height);
  return hash;
}

/* Red above and blue below, with the bottom right corner transparent, so that any flip shows. */
static void set_cursor(uint32_t side, int32_t hot_x, int32_t hot_y) {
  struct buffer canvas = create_buffer(CURSOR_CANVAS, CURSOR_CANVAS);
  for (uint32_t y = 0; y < side; y++)
    for (uint32_t x = 0; x < side; x++)
      canvas.pixels[y * canvas.stride + x] = y < side / 2 ? 0xffff0000 : x < side / 2 ? 0xff0000ff : 0;
  drm(DRM_IOCTL_MODE_CURSOR2, &(struct drm_mode_cursor2){
      .flags = DRM_MODE_CURSOR_BO, .crtc_id = crtc, .handle = side ? canvas.handle : 0,
      .width = CURSOR_CANVAS, .height = CURSOR_CANVAS, .hot_x = hot_x, .hot_y = hot_y});
}

static void animate(uint32_t hertz) {
  struct timespec period = {0, hertz ? 999999999 / hertz : 0};
  timerfd_settime(sources[TIMER].fd, 0, &(struct itimerspec){period, period}, NULL);
}

/* Like a compositor, it reports one box around all that it drew. */
static void draw_frame(uint32_t frame) {
  const uint32_t *pixels = (uint32_t *)(film.blits + film.count.blits);
  uint32_t left = screen.width, top = screen.height, right = 0, bottom = 0;
  for (const struct blit *blit = film.blits; blit < film.blits + film.count.blits; blit++) {
    if (blit->frame != frame) continue;
    for (uint32_t row = 0; row < blit->height; row++)
      memcpy(screen.pixels + (blit->y + row) * screen.stride + blit->x, pixels + blit->start + row * blit->stride, blit->width * 4);
    left = MIN(left, blit->x), right = MAX(right, blit->x + blit->width);
    top = MIN(top, blit->y), bottom = MAX(bottom, blit->y + blit->height);
  }
  if (left < right) present(left, top, right - left, bottom - top);
}

static void load_film(uint32_t offset) {
  FILE *disk = fopen("/dev/sda", "r");
  if (!disk || fseek(disk, offset, SEEK_SET) || !fread(&film.count, sizeof film.count, 1, disk)) fail("no film");
  size_t size = film.count.blits * sizeof(struct blit) + film.count.pixels * sizeof(uint32_t);
  free(film.blits);
  if (!(film.blits = malloc(size)) || !fread(film.blits, size, 1, disk)) fail("the film does not load");
  fclose(disk);
  film.shown = 0;
  draw_frame(0);
}

static void on_timer(void) {
  if (film.is_playing) draw_frame(1 + film.shown++ % film.count.frames);
  else change_square();
}

/* A child counts up in each page, and so notices a page that has gone back in time. */
static uint32_t churn(uint32_t megabytes) {
  static volatile struct { uint32_t is_on, rounds, lost; } *shared;
  if (megabytes == 0) {
    shared->is_on = 0;
    wait(NULL);
    return shared->lost;
  }
  shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  shared->is_on = 1;
  if (fork() == 0) {
    const size_t count = ((size_t)megabytes << 20) / sizeof(uint32_t);
    for (volatile uint32_t *words = calloc(count, sizeof *words); shared->is_on; shared->rounds++) {
      for (size_t index = 0; index < count; index += PAGE_WORDS) {
        if (words[index] != shared->rounds) shared->lost++;
        words[index] = shared->rounds + 1;
      }
    }
    _exit(0);
  }
  while (shared->rounds == 0) usleep(1000);
  return 0;
}

static void run_shell(const char *command) {
  char line[MAX_LINE];
  FILE *output = popen(command, "r");
  while (fgets(line, sizeof line, output)) printf("out %.*s\n", (int)strcspn(line, "\n"), line);
  pclose(output);
}

static uint32_t perform(const char *line) {
  uint32_t a, b, c, d, e;
  if (sscanf(line, "mode %u %u", &a, &b) == 2) set_mode(a, b);
  else if (strcmp(line, "console") == 0) return_to_console();
  else if (sscanf(line, "scene %u", &a) == 1) return draw_scene(a);
  else if (sscanf(line, "fill %u %u %u %u %x", &a, &b, &c, &d, &e) == 5) fill(a, b, c, d, e);
  else if (sscanf(line, "cursor %u %u %u", &a, &b, &c) == 3) set_cursor(a, b, c);
  else if (sscanf(line, "animate %u", &a) == 1) animate(a);
  else if (sscanf(line, "film %u", &a) == 1) load_film(a);
  else if (sscanf(line, "play %u", &a) == 1) animate(film.is_playing = a);
  else if (strcmp(line, "played") == 0) return film.shown;
  else if (sscanf(line, "echo %u", &a) == 1) echoes = a;
  else if (sscanf(line, "churn %u", &a) == 1) return churn(a);
  else if (strncmp(line, "sh ", 3) == 0) run_shell(line + 3);
  else printf("error: unknown command: %s\n", line);
  return square_count;
}

static void read_serial(void) {
  static char line[MAX_LINE];
  static size_t length;
  if (read(sources[SERIAL].fd, line + length, 1) != 1) return;
  if (line[length] != '\n' && ++length < MAX_LINE - 1) return;
  line[length] = '\0';
  length = 0;
  printf("ok %u\n", perform(line));
}

static void read_device(struct pollfd *device) {
  struct input_event event;
  if (read(device->fd, &event, sizeof event) != sizeof event) {
    close(device->fd);
    device->fd = -1;
  } else if (echoes) {
    if (event.type == EV_KEY && event.value == 1) change_square();
  } else if (event.type != EV_SYN && event.type != EV_MSC) {
    printf("event %u %u %d\n", event.type, event.code, event.value);
  }
}

/* USB and PS/2 devices turn up a while after their drivers. */
static void find_devices(void) {
  for (int index = 0; index < MAX_DEVICES; index++) {
    struct pollfd *device = &sources[FIRST_DEVICE + index];
    char text[128];
    snprintf(text, sizeof text, "/dev/input/event%d", index);
    if (0 <= device->fd || (device->fd = open(text, O_RDONLY | O_CLOEXEC)) < 0) continue;
    ioctl(device->fd, EVIOCGNAME(sizeof text), text);
    printf("device %s\n", text);
  }
}

int main(void) {
  const int count = FIRST_DEVICE + MAX_DEVICES;
  setvbuf(stdout, NULL, _IOLBF, 0);
  for (int index = 0; index < count; index++) sources[index] = (struct pollfd){.fd = -1, .events = POLLIN};
  sources[SERIAL].fd = STDIN_FILENO;
  sources[TIMER].fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK);
  printf("ready\n");
  for (;;) {
    uint64_t expirations;
    if (poll(sources, count, echoes ? -1 : RESCAN_MS) == 0) find_devices();
    if (sources[TIMER].revents && 0 < read(sources[TIMER].fd, &expirations, sizeof expirations)) on_timer();
    for (int index = FIRST_DEVICE; index < count; index++)
      if (sources[index].revents) read_device(&sources[index]);
    if (sources[SERIAL].revents) read_serial();
  }
}
