// A board's top level between standard input and output. Each byte crosses the wire as UART bits.
// The argument is the host's bit time in clocks, which need not be whole.

#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include <cstdlib>

#include "Vtop.h"

static volatile sig_atomic_t pressing = 0;  // clocks for which the button stays down

int main(int, char** argv) {
  const double bit = atof(argv[1]);
  signal(SIGUSR1, [](int) { pressing = 50; });
  Vtop top;
  unsigned char in = 0, out = 0;
  long in_began = -1, out_began = -1, busy = 1000;
  int out_bits = 0;

  for (long now = 0;; now++) {
    const bool ended = in_began >= 0 && now - in_began >= 10 * bit;
    if (ended) in_began = -1;
    if (in_began < 0 && now > 1000) {
      pollfd input = {0, POLLIN, 0};
      const bool asleep = now > busy && !pressing;
      if ((asleep || ended || now % 256 == 0) && poll(&input, 1, asleep ? 20 : 0) > 0) {
        if (read(0, &in, 1) != 1) return 0;
        in_began = now;
      }
    }
    top.rx = in_began < 0 || (0x200 | in << 1) >> int((now - in_began) / bit) & 1;
    top.button = (pressing > 0) != BUTTON_ACTIVE_LOW;
    if (in_began >= 0 || pressing) busy = now + 100000;
    if (pressing) pressing = pressing - 1;

    top.clk = 0, top.eval();
    top.clk = 1, top.eval();

    if (out_began < 0 && !top.tx) out_began = now, out_bits = 0;
    if (out_began >= 0 && now - out_began >= (out_bits + 1.5) * bit - 0.5) {
      if (out_bits++ < 8) {
        out = out >> 1 | top.tx << 7;
      } else {
        if (top.tx && write(1, &out, 1) != 1) return 1;  // without its stop bit a byte is lost
        out_began = -1;
        if (busy < now + 50000) busy = now + 50000;
      }
    }
  }
}
