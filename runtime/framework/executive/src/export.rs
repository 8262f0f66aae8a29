//! The way into a runtime, and what a blob needs in place of the standard library.

/// Gives a runtime its entry point: `export!(Runtime, Version { .. })`.
///
/// It defines `pub fn call(method: &str, input: &[u8]) -> Option<Vec<u8>>`. On wasm it also exports
/// that to the host, and sets the allocator and the panic handler, so a blob uses it exactly once.
#[macro_export]
macro_rules! export {
    ($runtime:ty, $version:expr $(,)?) => {
        /// Runs the runtime API `method` on SCALE-encoded arguments, as a host does through the
        /// blob. `None` means that there is no such method.
        pub fn call(method: &str, input: &[u8]) -> Option<$crate::framework::prelude::Vec<u8>> {
            fn __version() -> $crate::Version {
                // Set by `--watch`, whose every build must be an upgrade of the one before.
                let least =
                    const { $crate::least_spec(::core::option_env!("MORTISE_LEAST_SPEC_VERSION")) };
                let version: $crate::Version = $version;
                $crate::Version { spec: version.spec.max(least), ..version }
            }

            // The builder's first pass has this alone. Its second has the result.
            $crate::if_builder_set!(mortise_describing {
                #[allow(unsafe_code)]
                #[unsafe(no_mangle)]
                extern "C" fn mortise_describe() -> u64 {
                    let described = $crate::describe::<$runtime>(__version()).leak();
                    ((described.as_ptr().addr() as u64) << 32) | described.len() as u64
                }
            } else {});
            // So that the first pass links none of the rest.
            if $crate::if_builder_set!(mortise_describing { true } else { false }) {
                return None;
            }
            let about = $crate::if_builder_set!(mortise_described {
                $crate::About::described(
                    __version(),
                    ::core::include_bytes!(::core::env!("MORTISE_DESCRIPTION")),
                )
            } else { $crate::About::of::<$runtime>(__version()) });

            // The builder sets this for `mortise bench`, and unsets it for every other build.
            if const { ::core::option_env!("MORTISE_BUILD_BENCHMARKS").is_some() }
                && let answer @ Some(_) =
                    $crate::answer_benchmarks::<$runtime>(&about, method, input)
            {
                return answer;
            }
            if const { $crate::is_parachain!() }
                && let answer @ Some(_) =
                    $crate::answer_parachain::<$runtime>(&about, method, input)
            {
                return answer;
            }
            $crate::answer::<$runtime>(&about, method, input)
        }

        $crate::framework::host::export_runtime!(self::call);

        #[cfg(target_arch = "wasm32")]
        const _: () = {
            #[global_allocator]
            static ALLOCATOR: $crate::Recycling<$crate::GlobalDlmalloc> =
                $crate::Recycling::new($crate::GlobalDlmalloc);

            #[panic_handler]
            fn panic(info: &::core::panic::PanicInfo) -> ! {
                $crate::abort_on_panic(info)
            }
        };
    };
}

/// Whether the runtime is being built by `mortise build --parachain`, or to have all of its calls
/// weighed.
#[macro_export]
macro_rules! is_parachain {
    () => {
        ::core::option_env!("MORTISE_BUILD_PARACHAIN").is_some()
            || ::core::option_env!("MORTISE_BUILD_BENCHMARKS").is_some()
    };
}

/// The number in a build's variable, or 0 without one.
pub const fn least_spec(variable: Option<&str>) -> u32 {
    let Some(digits) = variable else { return 0 };
    match u32::from_str_radix(digits, 10) {
        Ok(spec) => spec,
        Err(_) => panic!("MORTISE_LEAST_SPEC_VERSION is not a spec version"),
    }
}

/// Ends the call with the panic's message. It allocates nothing, as memory may be what ran out.
#[cfg(target_arch = "wasm32")]
pub fn abort_on_panic(info: &core::panic::PanicInfo) -> ! {
    use core::fmt::{self, Write};

    struct Message {
        bytes: [u8; 512],
        length: usize,
    }

    impl Write for Message {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            let room = &mut self.bytes[self.length..];
            let fitting = &text.as_bytes()[..text.floor_char_boundary(room.len())];
            room[..fitting.len()].copy_from_slice(fitting);
            self.length += fitting.len();
            Ok(())
        }
    }

    let mut message = Message { bytes: [0; 512], length: 0 };
    let _ = write!(message, "{}", info.message());
    if let Some(location) = info.location() {
        let _ = write!(message, " ({}:{})", location.file(), location.line());
    }
    let text = core::str::from_utf8(&message.bytes[..message.length]);
    mortise_framework::host::log::abort(text.unwrap_or("panic"))
}
