//! The record of a run: every message, log line and turn of events. It is all kept in memory, with
//! messages shared between their copies, and written out only when it is wanted.

use crate::{link::Payload, machine, wire};
use bytes::Bytes;
use mortise_crypto::hashing::twox_64;
use parking_lot::Mutex;
use std::{
    fmt::{self, Write as _},
    fs::File,
    io::{self, BufWriter, Write},
    path::Path,
};
use tracing::{Event, Level, Subscriber, field::Field};
use tracing_subscriber::{
    filter::Targets,
    layer::{Context, Layer, SubscriberExt},
    util::SubscriberInitExt,
};

/// Each with its time and its node.
static RECORDS: Mutex<Vec<(u64, usize, Record)>> = Mutex::new(Vec::new());
/// What the node whose turn it is has logged.
static LOGGED: Mutex<Vec<Line>> = Mutex::new(Vec::new());

enum Record {
    Message { to: usize, arrival: Option<u64>, kind: &'static str, body: Bytes },
    Note(String),
}

pub(crate) struct Line {
    pub(crate) text: String,
    /// Whether it is an error from Mortise's own code.
    pub(crate) alarm: bool,
}

pub(crate) fn message(from: usize, to: usize, arrival: Option<u64>, payload: &Payload) {
    let (kind, body) = match payload {
        Payload::Announcement(body) => ("announcement", body.clone()),
        Payload::Consensus(body) => ("consensus", body.clone()),
        Payload::Request(_, body, _) => ("request", body.clone()),
        Payload::Response(Ok(body), _) => ("response", body.clone()),
        Payload::Response(Err(_), _) => ("refusal", Bytes::new()),
    };
    RECORDS.lock().push((machine::millis(), from, Record::Message { to, arrival, kind, body }));
}

pub(crate) fn note(node: usize, text: String) {
    RECORDS.lock().push((machine::millis(), node, Record::Note(text)));
}

/// Puts what was logged since the last call down to `node`, and gives it.
pub(crate) fn take_logs(node: usize) -> Vec<Line> {
    let lines = std::mem::take(&mut *LOGGED.lock());
    lines.iter().for_each(|line| note(node, line.text.clone()));
    lines
}

/// Of every message's bytes, ends and times.
pub(crate) fn digest() -> u64 {
    RECORDS.lock().iter().fold(0, |digest, (at, from, record)| {
        let Record::Message { to, arrival, body, .. } = record else { return digest };
        let fields = [digest, *at, *from as u64, *to as u64, arrival.unwrap_or(0)];
        u64::from_le_bytes(twox_64(&[fields.map(u64::to_le_bytes).as_flattened(), body].concat()))
    })
}

/// Writes the trace, without the name of the nodes' `folder`, which differs from run to run.
pub(crate) fn save(path: &Path, heading: &str, folder: &Path) -> io::Result<()> {
    let folder = folder.display().to_string();
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "{heading}")?;
    let mut last = &Bytes::new();
    let (records, mut words) = (RECORDS.lock(), String::new());
    for (at, node, record) in records.iter() {
        match record {
            Record::Note(text) => writeln!(file, "{at} {node} {}", text.replace(&folder, "."))?,
            Record::Message { to, arrival, kind, body } => {
                let fate = arrival.map_or("lost".into(), |at| format!("@{at}"));
                let is_copy = std::mem::replace(&mut last, body) == body && !body.is_empty();
                if !is_copy {
                    words =
                        if *kind == "consensus" { wire::describe(body) } else { (*kind).into() };
                }
                let bytes = if is_copy { "\"".into() } else { hex::encode(body) };
                writeln!(file, "{at} {node}>{to} {fate} {words} | {bytes}")?;
            }
        }
    }
    file.flush()
}

/// Takes Mortise's logs from the debug level, and the libraries' warnings.
pub(crate) fn capture_logs() {
    let levels = Targets::new().with_target("mortise", Level::DEBUG).with_default(Level::WARN);
    tracing_subscriber::registry().with(Capture).with(levels).init();
}

struct Capture;

impl<S: Subscriber> Layer<S> for Capture {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let (level, target) = (event.metadata().level(), event.metadata().target());
        let mut text = level.to_string();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            if field.name() == "message" {
                let _ = write!(text, " {value:?}");
            }
        });
        let alarm = *level == Level::ERROR && target.starts_with("mortise");
        LOGGED.lock().push(Line { text, alarm });
    }
}
