//! Ctrl-C, and a request to terminate. Either ends a command at once, unless it is writing: then
//! the write fails first, so that its hidden partial files are removed.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};

static IS_IDLE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));
/// The signal that arrived, or zero.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Runs `write` with signals held back, and then obeys any that came.
pub fn while_writing<T>(write: impl FnOnce() -> T) -> T {
    for signal in [SIGINT, SIGTERM] {
        // Without a handler the signal acts as it always does, which loses no finished output.
        let _ = signal_hook::flag::register_conditional_default(signal, Arc::clone(&IS_IDLE));
        let _ = signal_hook::flag::register_usize(signal, Arc::clone(&SIGNAL), signal as usize);
    }
    IS_IDLE.store(false, Ordering::SeqCst);
    let outcome = write();
    IS_IDLE.store(true, Ordering::SeqCst);
    if let signal @ 1.. = SIGNAL.load(Ordering::SeqCst) {
        let _ = signal_hook::low_level::emulate_default_handler(signal as i32);
    }
    outcome
}

/// A writer that fails once a signal has come.
pub struct Interruptible<'a>(pub &'a mut dyn Write);

impl Write for Interruptible<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if SIGNAL.load(Ordering::Relaxed) != 0 {
            return Err(io::Error::other("interrupted"));
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
