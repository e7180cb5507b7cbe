#!/bin/sh
# Builds libqfr_r.a in src/, where R runs this. QFR_PROFILE=dev gives a quicker build of a slower library.
set -eu

PATH="$PATH:$HOME/.cargo/bin"
if ! command -v cargo >/dev/null; then
    echo "Installing qfr needs Rust, but cargo was not found. See https://rustup.rs" >&2
    exit 1
fi

if [ -f ../../qfr-bridge/Cargo.toml ]; then
    workspace=$(cd ../../.. && pwd)
else
    # In the repository, workspace/ holds links to the crates, and `R CMD build` puts copies in their place.
    # Away from it, those copies are laid out again as the repository has them.
    if [ ! -d workspace/qfr-bridge ]; then
        echo "This copy of qfr lacks its Rust crates. Run R CMD INSTALL crates/qfr-r in a clone of the repository." >&2
        exit 1
    fi
    workspace=$(mktemp -d)
    trap 'rm -rf "$workspace"' EXIT
    mkdir -p "$workspace/crates/qfr-r/src" "$workspace/tests"
    cp -RLp workspace/qfr* "$workspace/crates"
    # `R CMD build` leaves out any folder whose name ends in "old", so these two have links with other names.
    mv "$workspace/crates/qfr-threshold-crate" "$workspace/crates/qfr-threshold"
    cp -RLp workspace/threshold-module "$workspace/crates/qfr-engine/src/threshold"
    cp -RLp rust "$workspace/crates/qfr-r/src"
    cp -RLp workspace/trials "$workspace/tests"
    cp workspace/lock.toml "$workspace/Cargo.lock"
    sed 's|^members = .*|members = ["crates/qfr-r/src/rust"]|' workspace/manifest.toml >"$workspace/Cargo.toml"
fi

profile=${QFR_PROFILE:-release}
target_folder=${CARGO_TARGET_DIR:-$workspace/target}
cargo build --manifest-path "$workspace/Cargo.toml" --package qfr-r --features extension --profile "$profile" \
    --target-dir "$target_folder" ${QFR_TARGET:+--target "$QFR_TARGET"}
[ "$profile" = dev ] && profile=debug
cp "$target_folder/${QFR_TARGET:-.}/$profile/libqfr_r.a" .
