//! The little that the simulator asks of an operating system, with its answer where there is none.

pub(crate) use implementation::*;

#[cfg(not(target_family = "wasm"))]
mod implementation {
    use std::path::Path;

    /// What `[Tsim]` reads.
    pub fn processor_seconds() -> f64 {
        cpu_time::ProcessTime::try_now().map_or(f64::NAN, |time| time.as_duration().as_secs_f64())
    }

    pub fn entropy() -> Option<u64> {
        Some(rand::random())
    }

    pub fn cores() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    /// Whether two paths lead to one file that exists, as hard links do.
    pub fn is_same_file(a: &Path, b: &Path) -> bool {
        same_file::is_same_file(a, b).unwrap_or(false)
    }
}

#[cfg(target_family = "wasm")]
mod implementation {
    use std::path::Path;

    pub fn processor_seconds() -> f64 {
        f64::NAN
    }

    pub fn entropy() -> Option<u64> {
        None
    }

    pub fn cores() -> usize {
        1
    }

    pub fn is_same_file(_: &Path, _: &Path) -> bool {
        false
    }
}
