//! Ctrl-C, and a request to terminate. Either ends a command at once, unless it is writing: then
//! the run is cancelled first, so that its hidden partial files are removed.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

#[derive(Clone)]
pub struct Interrupts {
    pub has_come: Arc<AtomicBool>,
    acts_at_once: Arc<AtomicBool>,
    signal: Arc<AtomicUsize>,
}

impl Interrupts {
    pub fn new() -> Self {
        Self { has_come: Arc::default(), acts_at_once: Arc::new(AtomicBool::new(true)), signal: Arc::default() }
    }

    pub fn hold_back(&self) {
        self.acts_at_once.store(false, Ordering::SeqCst);
        for signal in [SIGINT, SIGTERM] {
            // Without a handler the signal acts as it always does, which loses no finished output.
            let _ = flag::register_conditional_default(signal, Arc::clone(&self.acts_at_once));
            let _ = flag::register_usize(signal, Arc::clone(&self.signal), signal as usize);
            let _ = flag::register(signal, Arc::clone(&self.has_come));
        }
    }

    /// Obeys any signal that came while they were held back.
    pub fn release(&self) {
        self.acts_at_once.store(true, Ordering::SeqCst);
        if let signal @ 1.. = self.signal.load(Ordering::SeqCst) {
            let _ = low_level::emulate_default_handler(signal as i32);
        }
    }
}
