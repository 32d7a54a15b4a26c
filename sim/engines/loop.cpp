// The C++ testbench of a Verilated core. It applies a stimulus and records the trace, as
// sequencer.py, monitor.py and bus.py do, but faster.
// loop.py writes the files that this reads, and reads those that it writes. It also defines, for
// each role x, either SET_x(value) or GET_x(otherwise), and PORT_x where the core has that port.

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <vector>

#include "Vtop.h"
#if VM_COVERAGE
#include "verilated_cov.h"
#endif
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "beats are copied into ports as bytes");

double sc_time_stamp() { return 0; }

namespace testbench {

enum Event : int64_t {
    TAKEN, GIVEN, FIRST, LAST, FRAME_ERROR, UNSTABLE, COMBINATIONAL, END,
    SYNCS_IN, SYNCS_OUT, TAKEN_IN_RESET, DATA_IN_BLANKING, PARTIAL_TKEEP,
    STATS_VALID = 15, STATISTIC_WORD
};

struct Burst {
    int64_t beats, first, last, width, height, pause, reset, early, syncs, accesses, wait, row;
};
struct Access { int64_t offset, value, is_write, size, delay, poll, refused; };
struct Settings {
    int64_t bytes_in, bytes_out, expected_beats, timeout, max_output_beats, extra_cycles;
    int64_t waits_for_valid, quiet_markers, params, first_recorded, first_unrecorded;
};

std::string folder;  // holds those files; the working folder is left alone for $readmemh

[[noreturn]] void fail(const std::string& path) {
    std::perror(("error in " + path).c_str());
    std::exit(1);
}

// A file that is read or written in small pieces, through a buffer that is cheaper than stdio's.
class BufferedFile {
    const std::string path;
    FILE* file;
    std::vector<char> buffer = std::vector<char>(1 << 16);
    size_t at = 0, end = 0;

public:
    BufferedFile(const char* name, const char* mode)
        : path(folder + "/" + name), file(std::fopen(path.c_str(), mode)) {
        if (!file) fail(path);
    }
    // The next `size` bytes, or null at the end. All reads of a file are of one size.
    const char* read(size_t size) {
        if (at == end) {
            end = size * std::fread(buffer.data(), size, buffer.size() / size, file);
            at = 0;
        }
        return at == end ? nullptr : &buffer[(at += size) - size];
    }
    void write(const void* bytes, size_t size) {
        if (at + size > buffer.size()) flush();
        std::memcpy(&buffer[at], bytes, size);
        at += size;
    }
    void flush() {
        if (std::fwrite(buffer.data(), 1, at, file) != at || std::fflush(file)) fail(path);
        at = 0;
    }
    void erase() {
        if (!std::freopen(path.c_str(), "wb", file)) fail(path);
        at = 0;
    }
};

template <typename T> std::vector<T> read_all(const char* name) {
    BufferedFile file(name, "rb");
    std::vector<T> items;
    while (const char* item = file.read(sizeof(T)))
        std::memcpy(&items.emplace_back(), item, sizeof(T));
    return items;
}

template <typename T> bool same(const T& a, const T& b) {
    return !std::memcmp(&a, &b, sizeof a);
}

// Verilator requires the bits above an input's width to be 0, so the last byte is masked.
template <int bits, typename T> void put(T& port, const void* bytes) {
    std::memcpy(&port, bytes, (bits + 7) / 8);
    if (bits % 8) ((char*)&port)[bits / 8] &= (1 << bits % 8) - 1;
}

template <int bits, typename T> bool all_ones(const T& port) {
    for (int n = 0; n < bits; n++)
        if (!(((const char*)&port)[n / 8] >> n % 8 & 1)) return false;
    return true;
}

inline void copy_bits(void* target, int to, const void* source, int from, int count) {
    for (; count--; to++, from++) {
        uint8_t& byte = ((uint8_t*)target)[to / 8];
        const int bit = ((const uint8_t*)source)[from / 8] >> from % 8 & 1;
        byte = byte & ~(1 << to % 8) | bit << to % 8;
    }
}

// The core, with a variable for each role that is a list of ports or a part of one.
struct Core : Vtop {
    WIRES
    void settle() { DRIVE_WIRES eval(); SAMPLE_WIRES }
};

// The source of a stream beside the main input. It starts again after each reset.
struct SideStream {
    const struct Format { int64_t bytes, delay; } settings;
    const std::vector<char> beats, pattern, junk;  // a beat is its data, then a byte of markers
    size_t at = 0;
    bool valid = false, stalled = false;

    explicit SideStream(const std::string& name)
        : settings(read_all<Format>(name.c_str()).at(0)),
          beats(read_all<char>((name + "_beats").c_str())),
          pattern(read_all<char>((name + "_valid").c_str())),
          junk(settings.bytes + 1, -1) {}

    // Sets `valid` for this cycle, and returns the beat. `age` counts from the last reset.
    const char* offer(bool reset, int64_t cycle, int64_t age) {
        if (reset) at = 0;
        const bool due = age >= settings.delay && pattern[(cycle - 1) % pattern.size()];
        valid = !reset && at < beats.size() && (stalled || due);
        return valid ? &beats[at] : junk.data();
    }
    bool transfer(bool ready) {
        stalled = valid && !ready;
        if (valid && ready) at += junk.size();
        return valid && ready;
    }
};

// The AXI4-Lite master. It makes the accesses that have been released, one at a time.
class BusMaster {
    const std::vector<char> pattern = read_all<char>("bus");
    int64_t waited = 0, begin = 0;
    size_t done = 0;
    struct Channel { bool unsent, valid; } aw{}, w{}, ar{};

public:
    const std::vector<Access> accesses = read_all<Access>("accesses");
    BufferedFile responses{"responses", "wb"};
    size_t released = 0;

    bool busy() const { return done < released; }

    // Drives the bus for the coming clock edge, and returns whether that finishes an access.
    // No output of the core depends on an input.
    bool step([[maybe_unused]] Vtop& top, [[maybe_unused]] int64_t cycle) {
#ifdef HAS_REGISTERS
#define AXI(signal) top.NAME_s_axi_##signal
        AXI(awvalid) = AXI(wvalid) = AXI(arvalid) = AXI(bready) = AXI(rready) = 0;
        if (!busy()) return false;
        const Access& access = accesses[done];
        if (waited < access.delay) return waited++, false;
        const bool write = access.is_write;
        if (!begin) begin = cycle, aw.unsent = w.unsent = write, ar.unsent = !write;
        const auto active = [&](int phase) { return pattern[(cycle + phase) % pattern.size()]; };
        const auto request = [&](Channel& channel, int phase, bool ready) {
            const bool valid = channel.valid || (channel.unsent && active(phase));
            channel = {channel.unsent && !(valid && ready), valid && !ready};
            return valid;
        };
        AXI(awvalid) = request(aw, 0, AXI(awready));
        AXI(wvalid) = request(w, 7, AXI(wready));
        AXI(arvalid) = request(ar, 19, AXI(arready));
        AXI(bready) = write && active(13), AXI(rready) = !write && active(29);
        AXI(awaddr) = AXI(araddr) = access.offset;
        AXI(wdata) = access.value << 8 * (access.offset % 4);
        AXI(wstrb) = ((1 << access.size) - 1) << access.offset % 4;
        if (!(AXI(bvalid) && AXI(bready)) && !(AXI(rvalid) && AXI(rready))) return false;
        const int64_t data = write ? 0 : AXI(rdata);
        const int64_t response[] = {begin, cycle, write ? AXI(bresp) : AXI(rresp), data};
        begin = 0;
        if (access.poll && data != access.value) return false;
        responses.write(response, sizeof response);
        waited = 0, done++;
        return true;
#else
        return false;
#endif
    }
};

class Testbench {
    Core top;
    BusMaster bus;
    const Settings settings = read_all<Settings>("settings").at(0);
    const std::vector<char> valid_pattern = read_all<char>("valid");
    const std::vector<char> ready_pattern = read_all<char>("ready");
    const std::vector<char> setup_levels = read_all<char>("setup");
#if VM_TRACE
    VerilatedVcdC waves;
#endif
    std::vector<SideStream> sides;
    std::vector<uint32_t> statistics;  // the words of the stat_* ports
    const std::vector<int64_t> port_values = read_all<int64_t>("params");
    const std::vector<char> junk_data[2] = {std::vector<char>(settings.bytes_in, 0),
                                       std::vector<char>(settings.bytes_in, -1)};
    BufferedFile input{"input", "rb"}, output{"output", "wb"}, events{"events", "wb"};
    int64_t cycle = 1, began = 1, last_transfer = 1, taken = 0, given = 0;
    int64_t taken_at = -2, given_at = -2, taken_in_reset_at = 0;
    int64_t syncs = 0, syncs_in = -1, syncs_out = -1, violations = 0, port_row = 0;
    size_t valid_at = 0, ready_at = 0;
    bool in_valid = false, out_ready = false, stalled = false;
    struct Beat { char data[sizeof top.PORT_out_data]; bool first, last; } stalled_beat;
    struct Outputs { Beat beat; bool valid, ready, error; char syncs; };

    void log(Event event, int64_t index) {
        const int64_t row[] = {event, index, cycle};
        events.write(row, sizeof row);
    }

    void log_once(Event violation) {
        if (!(violations >> violation & 1)) {
            violations |= 1 << violation;
            log(violation, given);
        }
    }

    Outputs sample() {
        Outputs now{};
        std::memcpy(now.beat.data, &top.PORT_out_data, sizeof now.beat.data);
        now.beat.first = GET_out_first(0), now.beat.last = GET_out_last(0);
        now.ready = GET_in_ready(1), now.valid = GET_out_valid(in_valid && now.ready);
        now.error = GET_error(0), now.syncs = GET_out_hsync(0) + 2 * GET_out_vsync(0);
        return now;
    }

    template <int bits, typename T> void log_words(const T& port, size_t& place) {
        uint32_t words[(bits + 31) / 32] = {};
        std::memcpy(words, &port, (bits + 7) / 8);
        for (const uint32_t word : words) {
            if (place == statistics.size()) statistics.push_back(~word);
            if (statistics[place] != word) log(STATISTIC_WORD, int64_t(place) << 32 | word);
            statistics[place++] = word;
        }
    }

    void log_statistics() {
        if (GET_stats_valid(0)) log(STATS_VALID, given);
        [[maybe_unused]] size_t place = 0;
#define LOG_PORT(index, role) log_words<WIDTH_##role>(top.PORT_##role, place);
        STATISTIC_PORTS(LOG_PORT)
    }

    void record(const Outputs& now) {
        const auto& [beat, valid, ready, error, new_syncs] = now;
#ifdef PORT_out_hsync
        if (!valid && !same(beat.data, Beat{}.data)) log_once(DATA_IN_BLANKING);
#endif
#ifdef PORT_out_keep
        if (valid && !all_ones<WIDTH_out_keep>(top.PORT_out_keep)) log_once(PARTIAL_TKEEP);
#endif
        if (syncs != syncs_in) log(SYNCS_IN, syncs_in = syncs);
        if (new_syncs != syncs_out) log(SYNCS_OUT, syncs_out = new_syncs);
        if (error) log(FRAME_ERROR, given);
        log_statistics();
        if (stalled && !(valid && same(beat, stalled_beat))) log(UNSTABLE, given);
        stalled = valid && !out_ready, stalled_beat = beat;
        if (in_valid && ready) {
            if (cycle != taken_at + 1) log(TAKEN, taken);
            last_transfer = taken_at = cycle, taken++;
        }
        if (valid && out_ready) {
            if (cycle != given_at + 1) log(GIVEN, given);
            if (beat.first) log(FIRST, given);
            if (beat.last) log(LAST, given);
            output.write(beat.data, settings.bytes_out);
            last_transfer = given_at = cycle, given++;
        }
    }

    void clear_trace() {
        output.erase(), events.erase(), statistics.clear();
        began = last_transfer = cycle, taken = given = violations = 0;
        taken_at = given_at = -2, stalled = false;
        syncs_in = syncs_out = -1;
    }

    // Drives the side streams for the coming clock edge. No tready depends on an input.
    void send_sides([[maybe_unused]] bool reset) {
#define SEND(index, role)                                                           \
    {                                                                               \
        SideStream& side = sides[index];                                            \
        const char* beat = side.offer(reset, cycle, cycle - began);                 \
        const char markers = beat[side.settings.bytes];                             \
        put<WIDTH_##role##_data>(top.PORT_##role##_data, beat);                     \
        SET_##role##_valid(side.valid);                                             \
        SET_##role##_first(markers >> 1 & 1), SET_##role##_last(markers & 1);       \
        if (side.transfer(GET_##role##_ready(0))) last_transfer = cycle;            \
    }
        SIDE_STREAMS(SEND)
    }

    // A negative row stands for a new one in each cycle.
    void send_params() {
#ifdef SET_PARAMS
        const int64_t rows = port_values.size() / settings.params;
        const int64_t* row = &port_values[(port_row < 0 ? cycle % rows : port_row) * settings.params];
        SET_PARAMS(row);
#endif
    }

    // Records the signals after an edge of the clock: at 10 ns a cycle, the falling one 5 ns early.
    void dump([[maybe_unused]] int64_t early) {
#if VM_TRACE
        if (cycle < settings.first_recorded || cycle >= settings.first_unrecorded) return;
        int64_t time = 10 * cycle - early;
        for (int unit = -9; unit > top.contextp()->timeprecision(); unit--) time *= 10;
        waves.dump(uint64_t(time));
#endif
    }

    void next_cycle() {
        if (++valid_at == valid_pattern.size()) valid_at = 0;
        if (++ready_at == ready_pattern.size()) ready_at = 0;
        if (++cycle % 65536 == 0)
            std::printf("given %lld\n", (long long)given), std::fflush(stdout);
    }

    // Repeats the inputs that the user's set-up drove under cocotb.
    void set_up() {
        for (size_t at = 0; at < setup_levels.size(); last_transfer = cycle) {
#define PUT_LEVEL(x) put<BITS_##x>(top.NAME_##x, &setup_levels[at]), at += (BITS_##x + 7) / 8;
            EACH_INPUT(PUT_LEVEL)
            SET_clock(0), top.eval(), dump(5);
            SET_clock(1), top.eval(), dump(0);
            next_cycle();
        }
    }

    void tick(bool reset, bool valid, bool first, bool last) {
        in_valid = valid;
        out_ready = ready_pattern[ready_at] && (stalled || !settings.waits_for_valid);
        SET_reset(reset), SET_in_valid(valid), SET_in_first(first), SET_in_last(last);
        SET_in_hsync(syncs & 1), SET_in_vsync(syncs >> 1), SET_out_ready(out_ready);
        send_sides(reset);
        if (!port_values.empty()) send_params();
        if (bus.released && bus.step(top, cycle)) last_transfer = cycle;
        const Outputs before = sample();
        SET_clock(0), top.settle(), dump(5);
        const Outputs now = sample();
        if (reset) clear_trace();
        if (reset && valid && now.ready && !taken_in_reset_at) taken_in_reset_at = cycle;
        if (cycle > 1 && !same(before, now)) log_once(COMBINATIONAL);
        if (!reset) record(now);
        SET_clock(1), top.settle(), dump(0);
        next_cycle();
        if (cycle - last_transfer > settings.timeout || given > settings.max_output_beats)
            finish();
    }

    // While tvalid is low, the other inputs carry junk data that the core must ignore.
    void idle(bool reset = false) {
        put<WIDTH_in_data>(top.PORT_in_data, junk_data[cycle & 1].data());
        const bool toggle = !settings.quiet_markers;
        tick(reset, false, toggle && cycle % 3 == 0, toggle && cycle % 5 < 2);
    }

    void send(const Burst& burst) {
        SET_width(burst.width), SET_height(burst.height), syncs = burst.syncs;
        SET_in_line(burst.beats > 0);
        port_row = burst.row, bus.released += burst.accesses;
        while (burst.wait && bus.busy()) idle();
        for (int64_t n = 0; n < burst.pause + burst.reset; n++) idle(n >= burst.pause);
        if (burst.reset) set_up();
        for (int64_t n = 0, early = burst.early; n < burst.beats; n++) {
            const bool first = burst.first && n == 0, last = burst.last && n == burst.beats - 1;
            while (!early && !valid_pattern[valid_at]) idle();
            put<WIDTH_in_data>(top.PORT_in_data, input.read(settings.bytes_in));
            for (; early; early--) tick(true, true, first, last);
            for (const int64_t before = taken; taken == before;) tick(false, true, first, last);
        }
    }

    [[noreturn]] void finish() {
        const int64_t lost[] = {TAKEN_IN_RESET, 0, taken_in_reset_at};
        if (taken_in_reset_at) events.write(lost, sizeof lost);
        log(END, taken);
        output.flush(), events.flush(), bus.responses.flush();
#if VM_COVERAGE
        top.contextp()->coveragep()->write((folder + "/coverage").c_str());
#endif
#if VM_TRACE
        waves.close();
#endif
        std::exit(0);
    }

public:
    [[noreturn]] void run() {
#if VM_TRACE
        top.trace(&waves, 99), waves.open((folder + "/waves").c_str());
#endif
        TIES;
        for (int n = 0; n < SIDE_COUNT; n++) sides.emplace_back("side" + std::to_string(n));
        for (const Burst& burst : read_all<Burst>("bursts")) send(burst);
        while (given < settings.expected_beats) idle();
        for (bus.released = bus.accesses.size(); bus.busy();) idle();
        for (int64_t n = 0; n < settings.extra_cycles; n++) idle();
        finish();
    }
};

}  // namespace testbench

int main(int, char** arguments) {
    testbench::folder = arguments[1];
    Verilated::defaultContextp()->threads(1);
    Verilated::traceEverOn(VM_TRACE);
    (new testbench::Testbench)->run();
}
