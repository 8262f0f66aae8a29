//! One node's process. Its log goes straight to a file, of which `MAX_READ_BYTES` are read at once.

use crate::Error;
use std::{
    fmt,
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    net::SocketAddr,
    os::unix::process::CommandExt,
    path::PathBuf,
    process::{Child, Command, ExitStatus, Stdio},
    time::{Duration, Instant},
};

/// Enough for a crowded machine to compile a runtime and build a large genesis.
const START_PATIENCE: Duration = Duration::from_secs(300);
const POLL: Duration = Duration::from_millis(10);
const MAX_READ_BYTES: u64 = 64 << 10;
const LAST_LINES: usize = 5;

pub(crate) struct Process {
    child: Child,
    name: String,
    log: PathBuf,
    /// Where this run begins in the log, after those before it.
    log_start: u64,
}

/// What a node says of itself once it is up.
#[derive(Debug, PartialEq)]
pub(crate) struct Ready {
    pub(crate) rpc: String,
    pub(crate) listening: SocketAddr,
    pub(crate) peer_id: String,
}

/// A node that ended without being asked to.
#[derive(Debug)]
#[non_exhaustive]
pub struct Exit {
    /// Its name.
    pub name: String,
    /// How it ended.
    pub status: ExitStatus,
    /// The last lines of its log.
    pub log_end: String,
}

impl fmt::Display for Exit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} exited ({}). Its log ends:\n{}", self.name, self.status, self.log_end)
    }
}

impl Process {
    pub(crate) fn spawn(mut command: Command, name: String, log: PathBuf) -> Result<Self, Error> {
        let file = File::options().create(true).append(true).open(&log).map_err(Error::at(&log))?;
        let log_start = file.metadata().map_err(Error::at(&log))?.len();
        // In a group of its own, so that a terminal's Ctrl-C is not taken for the death of a node.
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(file).process_group(0);
        let child = command.spawn().map_err(Error::at(command.get_program().as_ref()))?;
        Ok(Self { child, name, log, log_start })
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) async fn ready(&mut self) -> Result<Ready, Error> {
        let start = Instant::now();
        while start.elapsed() < START_PATIENCE {
            if let Some(exit) = self.exit() {
                return Err(Error::Exited(exit));
            }
            let log = self.read_log(self.log_start).map_err(Error::at(&self.log))?;
            if let Some(ready) = Ready::parse(&log) {
                return Ok(ready);
            }
            tokio::time::sleep(POLL).await;
        }
        Err(Error::Slow { name: self.name.clone(), after: START_PATIENCE, log_end: self.log_end() })
    }

    pub(crate) fn exit(&mut self) -> Option<Exit> {
        let status = self.child.try_wait().ok()??;
        Some(Exit { name: self.name.clone(), status, log_end: self.log_end() })
    }

    pub(crate) fn ask_to_stop(&mut self) {
        self.child.stdin = None;
    }

    /// Blocks until the process is gone, and kills it if it is still there at `deadline`.
    pub(crate) fn end_by(mut self, deadline: Instant) {
        while matches!(self.child.try_wait(), Ok(None)) && Instant::now() < deadline {
            std::thread::sleep(POLL);
        }
        _ = self.child.kill();
        _ = self.child.wait();
    }

    fn log_end(&self) -> String {
        let length = self.log.metadata().map_or(0, |file| file.len());
        let from = self.log_start.max(length.saturating_sub(MAX_READ_BYTES));
        let text = self.read_log(from).unwrap_or_else(|error| error.to_string());
        let last = text.lines().skip(text.lines().count().saturating_sub(LAST_LINES));
        last.map(|line| format!("  {line}")).collect::<Vec<_>>().join("\n")
    }

    fn read_log(&self, from: u64) -> io::Result<String> {
        let (mut file, mut bytes) = (File::open(&self.log)?, Vec::new());
        file.seek(SeekFrom::Start(from))?;
        file.take(MAX_READ_BYTES).read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

impl Ready {
    fn parse(log: &str) -> Option<Self> {
        // A collator's log also has the lines of the relay chain node inside it.
        let log =
            String::from_iter(log.split_inclusive('\n').filter(|line| !line.contains(" relay: ")));
        // A word counts only once something ends it, since the last line may be half written.
        let after = |text| Some(log.split_once(text)?.1.split_once(char::is_whitespace)?.0);
        let (ip, rest) = after("Listening on /ip4/")?.split_once("/tcp/")?;
        let (port, peer_id) = rest.split_once("/p2p/")?;
        let listening = SocketAddr::new(ip.parse().ok()?, port.parse().ok()?);
        Some(Self { rpc: after("JSON-RPC at ")?.into(), listening, peer_id: peer_id.into() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UP: &str = "INFO JSON-RPC at ws://127.0.0.1:5 and http://127.0.0.1:5\n\
                      INFO Listening on /ip4/127.0.0.1/tcp/6/p2p/12D3Koo\n";

    fn shell(script: &str, log: &tempfile::NamedTempFile) -> Process {
        let mut command = Command::new("sh");
        command.args(["-c", script]);
        Process::spawn(command, "Bob".into(), log.path().into()).unwrap()
    }

    #[test]
    fn a_node_is_up_only_once_both_addresses_are_whole() {
        let (rpc, listening) = ("ws://127.0.0.1:5".into(), "127.0.0.1:6".parse().unwrap());
        assert_eq!(Ready::parse(UP), Some(Ready { rpc, listening, peer_id: "12D3Koo".into() }));
        assert!((0..UP.len()).all(|end| Ready::parse(&UP[..end]).is_none()));
    }

    #[tokio::test]
    async fn a_failed_start_is_told_from_its_own_log_and_not_an_earlier_one() {
        let log = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&log, UP).unwrap();
        let error = shell("echo no disk >&2; exit 3", &log).ready().await.unwrap_err();
        assert_eq!(error.to_string(), "Bob exited (exit status: 3). Its log ends:\n  no disk");
    }

    #[test]
    fn a_process_may_finish_when_asked_and_is_killed_when_late() {
        let log = tempfile::NamedTempFile::new().unwrap();
        let script = "read line; echo stopped >&2";
        shell(script, &log).end_by(Instant::now());
        assert_eq!(std::fs::read(&log).unwrap(), b"");

        let mut asked = shell(script, &log);
        asked.ask_to_stop();
        asked.end_by(Instant::now() + START_PATIENCE);
        assert_eq!(std::fs::read(&log).unwrap(), b"stopped\n");
    }
}
