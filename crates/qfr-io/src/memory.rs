//! How much memory is left, so that a table that will not fit is refused before it is built.

use std::fs;

use crate::{Error, Result};

/// Needs under this are not worth asking the system about.
const SMALL_BYTES: u64 = 32 << 20;

/// Refuses `subject` if it needs more bytes than are known to be left.
pub(crate) fn check(subject: &str, needed: u64) -> Result<()> {
    match (needed > SMALL_BYTES).then(available).flatten() {
        Some(available) if needed > available => Err(Error::Memory { subject: subject.into(), needed, available }),
        _ => Ok(()),
    }
}

/// The least room under the process's own limit, its container's, and the machine's. Only Linux tells.
fn available() -> Option<u64> {
    [under_address_limit(), under_container_limit(), on_machine()].into_iter().flatten().min()
}

fn under_address_limit() -> Option<u64> {
    let limit = number_after("/proc/self/limits", "Max address space")?;
    Some(limit.saturating_sub(1024 * number_after("/proc/self/status", "VmSize:")?))
}

fn under_container_limit() -> Option<u64> {
    let limit = number_after("/sys/fs/cgroup/memory.max", "")?;
    Some(limit.saturating_sub(number_after("/sys/fs/cgroup/memory.stat", "anon ")?))
}

fn on_machine() -> Option<u64> {
    Some(1024 * (number_after("/proc/meminfo", "MemAvailable:")? + number_after("/proc/meminfo", "SwapFree:")?))
}

/// The number that follows `label` at the start of a line. There is none for "unlimited".
fn number_after(path: &str, label: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
