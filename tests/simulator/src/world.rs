//! Plays a scenario. In each tick faults begin and end, messages arrive, and every node takes a turn.

use crate::{
    byzantine::Forger,
    link::{Output, Payload},
    machine,
    network::Network,
    node::{Kit, Node, START_MILLIS},
    referee::{Referee, Violation},
    scenario::{Damage, Fault, Scenario},
    trace,
    wire::{self, Vote},
};
use mortise_chain::ChainEvent;
use mortise_primitives::BlockNumber;
use std::{
    collections::BTreeSet,
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

const TICK_MILLIS: u64 = 2;
/// How often nodes are started and killed, and connections made and broken.
const STEER_MILLIS: u64 = 20;
/// How long after the faults end every honest node has to finalize new blocks.
const PATIENCE_MILLIS: u64 = 60_000;
/// How many heights finality must gain after the faults end.
const RESUMED_BLOCKS: BlockNumber = 4;

struct World<'a> {
    scenario: &'a Scenario,
    kit: &'a Kit,
    folder: &'a Path,
    nodes: Vec<Option<Node>>,
    /// The nodes that have stopped by themselves, which only Byzantine ones may.
    stopped: BTreeSet<usize>,
    /// The nodes that have lost a database, and so may log that they sit old sessions out.
    restored: BTreeSet<usize>,
    network: Network<'a>,
    referee: Referee,
    alerts: u64,
}

/// Gives a summary of the run, or the first rule that it broke.
pub(crate) fn play(scenario: &Scenario, kit: &Kit, folder: &Path) -> Result<String, Violation> {
    let count = scenario.nodes.len();
    let mut world = World {
        scenario,
        kit,
        folder,
        nodes: (0..count).map(|_| None).collect(),
        stopped: BTreeSet::new(),
        restored: BTreeSet::new(),
        network: Network::new(scenario),
        referee: Referee::new((0..count).map(|node| scenario.is_honest(node)).collect()),
        alerts: 0,
    };
    while machine::millis() < scenario.calm_at + STEER_MILLIS {
        world.tick()?;
    }
    let goal = world.referee.height() + RESUMED_BLOCKS;
    let has_resumed = |node: &Node| {
        let last = node.chain.finalized_lineage();
        last.block.number >= goal && last.slot.start_millis >= START_MILLIS + scenario.calm_at
    };
    while !world.honest().all(|(_, node)| has_resumed(node)) {
        if machine::millis() > scenario.calm_at + PATIENCE_MILLIS {
            let heights = |node: &Node| (node.chain.finalized().number, node.chain.best().number);
            return Err(Violation::Stalled(
                world.honest().map(|(n, it)| (n, heights(it))).collect(),
            ));
        }
        world.tick()?;
    }
    world.referee.finish()?;
    Ok(format!(
        "{} validators, #{} final, resumed in {} ms, {} messages, {} alerts",
        scenario.validators,
        world.referee.height(),
        machine::millis() - scenario.calm_at,
        world.network.sent,
        world.alerts,
    ))
}

impl World<'_> {
    fn honest(&self) -> impl Iterator<Item = (usize, &Node)> {
        let nodes = self.nodes.iter().enumerate().filter(|(n, _)| self.scenario.is_honest(*n));
        nodes.filter_map(|(index, node)| Some((index, node.as_ref()?)))
    }

    fn tick(&mut self) -> Result<(), Violation> {
        let now = machine::millis();
        if now.is_multiple_of(STEER_MILLIS) {
            self.steer(now)?;
        }
        while let Some(packet) = self.network.next_arrival(now) {
            let key = self.scenario.nodes[packet.from].seat.map(|seat| self.kit.keys[seat]);
            if let Some(node) = &mut self.nodes[packet.to] {
                node.receive(packet.from, key, packet.payload);
            }
        }
        for index in 0..self.nodes.len() {
            if !self.scenario.faults_at(now).any(|fault| *fault == Fault::Freeze(index)) {
                self.turn(now, index)?;
            }
        }
        machine::advance(TICK_MILLIS);
        Ok(())
    }

    /// A node that is restarted stays down for one round of this, so that its connections close.
    fn steer(&mut self, now: u64) -> Result<(), Violation> {
        for index in 0..self.nodes.len() {
            let (mut damage, mut skew) = (Vec::new(), self.scenario.nodes[index].skew);
            for fault in self.scenario.faults_at(now) {
                match fault {
                    Fault::Crash(nodes, kind) if nodes.contains(&index) => damage.push(*kind),
                    Fault::Skew(node, millis) if *node == index => skew = *millis,
                    _ => {}
                }
            }
            match &self.nodes[index] {
                Some(node) if !damage.is_empty() || node.skew != skew => self.kill(index, &damage),
                None if damage.is_empty() && !self.stopped.contains(&index) => {
                    self.start(index, skew)?
                }
                _ => {}
            }
        }
        let running: Vec<_> = self.nodes.iter().map(Option::is_some).collect();
        for (a, b, open) in self.network.rewire(now, &running) {
            trace::note(a, format!("{} {b}", if open { "connects to" } else { "parts from" }));
            self.nodes[a].iter().for_each(|node| node.connection(b, open));
            self.nodes[b].iter().for_each(|node| node.connection(a, open));
        }
        Ok(())
    }

    fn folder(&self, index: usize) -> PathBuf {
        self.folder.join(index.to_string())
    }

    fn start(&mut self, index: usize, skew: i64) -> Result<(), Violation> {
        let node =
            Node::start(self.kit, &self.folder(index), self.scenario.nodes[index].seat, skew);
        let node = node.map_err(|error| Violation::Stopped(index, format!("{error:#}")))?;
        let (best, finalized) = (node.chain.best(), node.chain.finalized());
        trace::note(index, format!("starts at {best}, finalized {finalized}, skew {skew}"));
        self.nodes[index] = Some(node);
        self.referee.started(index, finalized.number)
    }

    fn kill(&mut self, index: usize, damage: &[Damage]) {
        self.nodes[index] = None;
        // What tasks say as they are torn down, a killed process would not.
        trace::take_logs(index);
        trace::note(index, format!("is killed, damage {damage:?}"));
        let folder = self.folder(index);
        if damage.contains(&Damage::TornBackup) {
            tear(&folder.join("units")).expect("the scratch folder is ours");
        }
        if damage.contains(&Damage::LostDatabase) {
            fs::remove_dir_all(folder.join("db")).expect("the scratch folder is ours");
            self.referee.lost_database(index);
            self.restored.insert(index);
        }
    }

    fn turn(&mut self, now: u64, index: usize) -> Result<(), Violation> {
        let Some(node) = &mut self.nodes[index] else { return Ok(()) };
        let (outputs, alarm) = (node.take_turn(), trace::take_logs(index));
        while let Ok(change) = node.changes.try_recv() {
            match change {
                ChainEvent::Imported(header) => {
                    trace::note(index, format!("imports {}", header.id()));
                    let slot = header.digest.slot().expect("an imported block has a slot");
                    let author = node.chain.best_lineage().session.author(slot);
                    self.referee.sealed(author.expect("and an author"), slot, header.hash())?;
                }
                ChainEvent::Finalized { blocks } => blocks.into_iter().try_for_each(|block| {
                    trace::note(index, format!("finalizes {block}"));
                    self.referee.finalized(index, block)
                })?,
                ChainEvent::Best { .. } => {}
            }
        }
        let honest = self.scenario.is_honest(index);
        let excused = |text: &String| self.restored.contains(&index) && text.contains("Not voting");
        match (outputs, alarm.filter(|text| honest && !excused(text))) {
            (Err(why), _) if honest => return Err(Violation::Stopped(index, why)),
            (_, Some(text)) => return Err(Violation::Alarm(index, text)),
            (Ok(outputs), None) => {
                outputs.into_iter().try_for_each(|output| self.carry_out(now, index, output))?
            }
            (Err(why), None) => {
                trace::note(index, format!("stops: {why}"));
                self.stopped.insert(index);
                self.kill(index, &[]);
            }
        }
        Ok(())
    }

    fn carry_out(&mut self, now: u64, from: usize, output: Output) -> Result<(), Violation> {
        match output {
            Output::To(to, payload) => self.send(now, from, to, payload),
            Output::ToValidator(key, message) => {
                Vote::read(&message).map_or(Ok(()), |vote| self.referee.voted(from, &vote))?;
                self.alerts += u64::from(wire::is_alert(&message));
                let seat = self.kit.keys.iter().position(|each| *each == key);
                for to in 0..self.nodes.len() {
                    if to != from && seat.is_some() && self.scenario.nodes[to].seat == seat {
                        self.send(now, from, to, Payload::Consensus(message.clone()));
                    }
                }
            }
            Output::Report(offender, offence) => {
                trace::note(from, format!("reports {offender}: {offence:?}"));
                self.referee.reported(from, offender, offence)?;
                self.network.report(now, from, offender, offence);
            }
            Output::Validators(keys) => {
                self.nodes[from].as_mut().expect("it has just had its turn").validators = keys
            }
        }
        Ok(())
    }

    fn send(&mut self, now: u64, from: usize, to: usize, payload: Payload) {
        let member = &self.scenario.nodes[from];
        let sign = &|statement, content: &[u8]| {
            let signer = self.nodes[from].as_ref().and_then(|node| node.signer.as_ref());
            let key = member.seat.map(|seat| &self.kit.keys[seat]);
            let signature = signer.zip(key).and_then(|(it, key)| it.state(key, statement, content));
            signature.expect("a Byzantine node is a validator")
        };
        let session_blocks = self.scenario.session_blocks;
        let forger = Forger { conduct: &member.conduct, seat: member.seat, session_blocks, sign };
        if let Some(payload) = forger.rewrite(to, payload) {
            self.network.send(now, from, to, payload);
        }
    }
}

/// Ends each file under `path` with the first bytes of a frame.
fn tear(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        return fs::read_dir(path)?.try_for_each(|entry| tear(&entry?.path()));
    }
    match fs::File::options().append(true).open(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        file => file?.write_all(&[200, 1, 0, 0, 9, 9, 9]),
    }
}
