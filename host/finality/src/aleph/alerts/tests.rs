use super::{
    super::{screen::Screen, testing::keychains},
    *,
};

const FORKER: usize = 3;

fn unit(round: u16, version: u8) -> Unit {
    let mut unit = Unit {
        coord: Coord { round, creator: FORKER as u64 },
        parents: vec![Some(round - 1); 4],
        parents_hash: [version; 32],
        proposal: None,
        session: 0,
        signature: [0; 64],
    };
    unit.signature = keychains()[FORKER].sign(&unit.hash());
    unit
}

fn alert(accuser: usize, vouched: &[Unit]) -> Alert {
    let fork = [unit(1, 0), unit(1, 1)].into();
    Alert { accuser: accuser as u64, fork, vouched: vouched.into() }
}

fn signed(alert: Alert) -> Alerts {
    let signature = keychains()[alert.accuser as usize].sign(&alert.hash());
    Alerts::Alert(alert, signature)
}

/// The three honest validators, of which the forker needs all to be left out.
struct Trio {
    alerters: Vec<Alerter>,
    records: [Vec<Vec<u8>>; 3],
    /// The units that each one's library has been allowed since it started.
    released: [Vec<Unit>; 3],
}

impl Trio {
    fn new() -> Self {
        let alerters = keychains().into_iter().take(3).map(|it| Alerter::new(it, &[])).collect();
        Self { alerters, records: Default::default(), released: Default::default() }
    }

    fn restart(&mut self, seat: usize) {
        self.alerters[seat] = Alerter::new(keychains()[seat].clone(), &self.records[seat]);
        self.released[seat].clear();
    }

    /// Until nobody has a step left. What is sent to the `deaf` is lost.
    fn settle(&mut self, deaf: &[usize]) {
        while let Some((seat, step)) =
            (0..3).find_map(|at| Some((at, self.alerters[at].next_step()?)))
        {
            let is_saved = |data: &Data| self.records[seat].contains(&data.encode());
            match step {
                Step::Save(records) => self.records[seat].extend(records),
                Step::Feed(
                    ref data @ Data::Alerts(Alerts::Multicast {
                        message: Multicast::Complete { alert, .. },
                        ..
                    }),
                ) => {
                    assert!(is_saved(data));
                    self.released[seat]
                        .extend(self.alerters[seat].alerts[&alert].0.vouched.clone());
                }
                Step::Feed(_) => {}
                Step::Send(data, recipient) => {
                    assert!(recipient != Recipient::Everyone || is_saved(&data));
                    for to in (0..3).filter(|to| *to != seat && !deaf.contains(to)) {
                        if [Recipient::Everyone, Recipient::Node(NodeIndex(to))]
                            .contains(&recipient)
                        {
                            self.deliver(seat, to, &data);
                        }
                    }
                }
            }
        }
    }

    fn deliver(&mut self, from: usize, to: usize, data: &Data) {
        let mut screen = Screen::new(keychains()[to].session.clone(), to);
        let Data::Alerts(message) = screen.check(from, &data.encode()).unwrap().message else {
            panic!("an alerter sends no units")
        };
        self.alerters[to].receive(from, message);
    }

    fn tick(&mut self) {
        self.alerters.iter_mut().for_each(Alerter::tick);
        self.settle(&[]);
    }
}

#[test]
fn a_long_alert_is_confirmed_in_parts() {
    let (mut trio, units) =
        (Trio::new(), [1, 2, PART_ROUNDS, 3 * PART_ROUNDS].map(|at| unit(at, 0)));
    trio.alerters[0].raise(alert(0, &units));
    trio.settle(&[]);
    assert_eq!(trio.alerters[1].alerts.len(), 3);
    assert_eq!(trio.released, [(); 3].map(|()| units.to_vec()));
    trio.tick();
    assert!(!trio.alerters.iter().any(Alerter::is_busy));
}

#[test]
fn a_validator_that_missed_a_long_alert_is_asked_to_sign_it_from_the_lowest_rounds_up() {
    let units: Vec<_> = (0..20).map(|part| unit(part * PART_ROUNDS + 1, 0)).collect();
    let mut trio = Trio::new();
    trio.alerters[0].raise(alert(0, &units));
    trio.settle(&[2]);
    for signed in (PROMPTS..=units.len()).step_by(PROMPTS) {
        trio.tick();
        assert_eq!(trio.released[2], units[..signed]);
    }
}

#[test]
fn after_a_restart_the_first_alert_is_confirmed_and_the_librarys_second_is_dropped() {
    let mut trio = Trio::new();
    trio.alerters[0].raise(alert(0, &[unit(1, 0), unit(2, 0)]));
    trio.settle(&[2]);
    assert!(trio.released.iter().all(Vec::is_empty));

    trio.restart(0);
    for version in [0, 1] {
        let evidence = Step::Feed(Data::Units(Units::Unit(unit(1, version))));
        assert_eq!(trio.alerters[0].next_step(), Some(evidence));
    }
    trio.alerters[0].raise(alert(0, &[unit(1, 0)]));
    trio.tick();
    let expected = [(); 3].map(|()| vec![unit(1, 0), unit(2, 0)]);
    assert_eq!(trio.released, expected);

    let records = trio.records.clone();
    (0..3).for_each(|seat| trio.restart(seat));
    trio.settle(&[0, 1, 2]);
    assert_eq!((trio.released, trio.records), (expected, records));
}

#[test]
fn a_validator_that_missed_an_alert_gets_it_along_with_a_unit_or_by_passing_one_on() {
    let sent: fn(&mut Alerter) = |alerter| alerter.sent_unit(2, &unit(1, 0));
    let received: fn(&mut Alerter) = |alerter| alerter.received_unit(2, &unit(2, 1));
    for occasion in [sent, received] {
        let mut trio = Trio::new();
        trio.alerters[0].raise(alert(0, &[unit(1, 0)]));
        trio.settle(&[]);
        trio.records[2].clear();
        trio.restart(2);
        trio.alerters[0].received_unit(2, &unit(1, 0));
        trio.tick();
        assert_eq!(trio.released[2], []);
        occasion(&mut trio.alerters[0]);
        trio.settle(&[]);
        assert_eq!(trio.released[2], [unit(1, 0)]);
    }
}

#[test]
fn only_the_first_alert_of_an_accuser_and_part_is_signed_and_only_if_all_of_it_is() {
    let mut alerter = Trio::new().alerters.remove(0);
    let mut signs = |message| {
        alerter.receive(1, message);
        let steps: Vec<_> = std::iter::from_fn(|| alerter.next_step()).collect();
        steps.iter().any(|step| matches!(step, Step::Send(..)))
    };
    let forged = Unit { signature: [0; 64], ..unit(1, 2) };
    assert!(!signs(Alerts::Alert(alert(1, &[]), [0; 64])));
    assert!(!signs(signed(alert(1, std::slice::from_ref(&forged)))));
    assert!(!signs(signed(Alert { fork: [unit(1, 0), forged].into(), ..alert(1, &[]) })));
    assert!(signs(signed(alert(1, &[unit(1, 0)]))));
    assert!(!signs(signed(alert(1, &[unit(2, 1)]))));
    assert!(signs(signed(alert(1, &[unit(PART_ROUNDS, 1)]))));
}

#[test]
fn a_forged_signature_counts_neither_for_our_alert_nor_in_a_confirmation() {
    let (mut trio, ours) = (Trio::new(), alert(0, &[unit(1, 0)]));
    let alert = ours.hash();
    trio.alerters[0].raise(ours);
    trio.settle(&[2]);
    let by = |seat: usize| Some(keychains()[seat].sign(&alert));
    for message in [
        Multicast::Signed { alert, signer: FORKER as u64, signature: [0; 64] },
        Multicast::Complete { alert, signatures: vec![by(0), by(1), None, None] },
        Multicast::Complete { alert, signatures: vec![by(0), by(1), by(FORKER), None] },
    ] {
        trio.alerters[0].receive(FORKER, Alerts::Multicast { sender: FORKER as u64, message });
        trio.settle(&[2]);
        assert_eq!(trio.released[0], []);
    }
}
