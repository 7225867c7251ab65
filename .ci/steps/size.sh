#!/usr/bin/env bash
# Flash and RAM on a Cortex-M0: checks the driver's limits, and reports the rest.
set -euo pipefail
# shellcheck source=.ci/cross.sh
. .ci/cross.sh
command -v arm-none-eabi-nm >/dev/null || apt_install binutils-arm-none-eabi

export CARGO_TARGET_DIR=$PWD/target/size
cd .ci/size
cargo fmt --check
cross_cargo thumbv6m-none-eabi clippy --locked --release -- -D warnings
cross_cargo thumbv6m-none-eabi build --locked --release
cd "$CARGO_TARGET_DIR/thumbv6m-none-eabi/release"

flash() { arm-none-eabi-size -A "$1" | awk '$1 == ".text" { print $2 }'; }
panics() { arm-none-eabi-nm -C "$1" | grep -cE 'panic|rust_begin_unwind' || true; }
ram() { arm-none-eabi-nm -S -t d ram | awk -v name="$1" '$4 == name { print $2 + 0 }'; }
fail() {
    echo "error: $1" >&2
    exit 1
}

for firmware in blocking fallible asynch mcp2515 mcp25xx; do
    echo "$firmware: $(flash $firmware) bytes of flash, $(panics $firmware) panic symbols"
done
for thing in BLOCKING_DRIVER ASYNC_DRIVER NEW_FUTURE RECEIVE_FUTURE TRANSMIT_FUTURE; do
    echo "$thing: $(ram $thing) bytes of RAM"
done

# The targets for flash, 3,072 bytes blocking and 7,000 async, are not met. These limits only keep it from growing.
[ "$(flash blocking)" -le 3840 ] || fail "the blocking firmware is over 3,840 bytes"
[ "$(flash fallible)" -le 4608 ] || fail "the blocking firmware whose SPI can fail is over 4,608 bytes"
[ "$(flash asynch)" -le 10752 ] || fail "the async firmware is over 10,752 bytes"
[ "$(ram BLOCKING_DRIVER)" -le 64 ] || fail "the blocking driver's state is over 64 bytes"
for firmware in blocking fallible; do
    [ "$(panics $firmware)" = 0 ] || fail "the $firmware firmware links panic code"
done
# That crate has an unwrap, so this shows that panic code would be seen.
[ "$(panics mcp2515)" != 0 ] || fail "no panic code found in the mcp2515 firmware"
