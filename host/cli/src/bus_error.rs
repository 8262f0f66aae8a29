//! The database is a mapped file, so a part that is missing or unreadable shows only as a signal.

const MESSAGE: &str = "Error: the database is cut short, or its disk cannot be read; restore it, or sync \
                       again after `mortise purge-chain`\n";

/// Makes that signal end the process with a message.
#[allow(unsafe_code)]
pub(crate) fn explain() {
    extern "C" fn handle(_: libc::c_int) {
        // SAFETY: both calls are allowed in a signal handler, and the message is static.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1);
        }
    }
    // SAFETY: the handler never returns. On Linux, the wasm engine has no use for this signal.
    unsafe { libc::signal(libc::SIGBUS, handle as *const () as libc::sighandler_t) };
}
