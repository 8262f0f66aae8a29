// The status page. Only what `LightClient` returned is marked verified, and all that the node says
// goes into the page as text.
import { fromHex, toHex } from './formats.js';
import { overHttp } from './http.js';
import { LightClient, VerificationError } from './index.js';
import { Plot } from './plot.js';
const POLL_MILLIS = 100;
const RETRY_MILLIS = 2000;
const ROWS = 10;
const KEPT_ROWS = 256;
const STALE_MILLIS = 30_000;
const rpc = overHttp(location.origin);
const byId = (id) => document.getElementById(id);
const short = (hash) => `${hash.slice(0, 10)}…${hash.slice(-6)}`;
const pause = (millis) => new Promise((resolve) => setTimeout(resolve, millis));
const rows = new Map();
const [finalityPlot, throughputPlot] = [new Plot(byId('finality'), 'ms'), new Plot(byId('throughput'), 'a second')];
function element(tag, className, ...contents) {
    const made = Object.assign(document.createElement(tag), { className });
    made.append(...contents);
    return made;
}
const WORDS = { verified: 'Verified', reported: 'Node’s word', failed: 'Failed' };
const badge = (mark, words = WORDS[mark]) => element('span', `badge ${mark}`, words);
const show = (id, text, mark) => byId(id).replaceChildren(element('b', '', text), badge(mark));
function alarm(error) {
    const start = error instanceof VerificationError ? 'This node failed verification' : 'Nothing new is verified';
    byId('alarm').textContent = error ? `${start}: ${error.message}.` : '';
}
function drawBlocks() {
    const newest = [...rows].sort(([a], [b]) => b - a).slice(0, ROWS);
    const cells = ([number, { hash, transactions, finality }]) => [
        number.toLocaleString(),
        element('span', '', element('code', '', short(hash)), finality?.isVerified ? badge('verified') : badge('reported', finality ? 'Final' : 'New')),
        transactions.toLocaleString(),
        finality?.millis === undefined ? '' : `${Math.round(finality.millis)} ms`,
    ];
    byId('blocks').replaceChildren(...newest.map((row) => element('tr', '', ...cells(row).map((cell) => element('td', '', cell)))));
}
function showStep({ number, hash, session, validators }) {
    show('finalized', number.toLocaleString(), 'verified');
    show('session', session.toLocaleString(), 'verified');
    byId('signers').textContent = `${validators.filter((it) => it.signed).length} of ${validators.length} signed block ${number.toLocaleString()}`;
    const seat = ({ sealKey, signed }) => element('li', signed ? 'signed' : '', element('code', '', short(sealKey)), signed ? 'Signed' : 'Not needed, or absent');
    byId('validators').replaceChildren(...validators.map(seat));
    for (const [its, row] of rows) {
        if (its > number || row.finality)
            continue;
        const millis = performance.now() - row.seenAt;
        row.finality = { millis, isVerified: its === number && row.hash === hash };
        finalityPlot.add(millis);
    }
    drawBlocks();
}
async function repeat(millis, step, failed) {
    for (;;)
        await pause(await step().then(() => millis, (error) => (failed(error), RETRY_MILLIS)));
}
/** The first byte says how long the length is, and the top bit of the next one marks a signature. */
function isSigned(extrinsic) {
    const byte = (place) => parseInt(extrinsic.slice(2 + 2 * place, 4 + 2 * place), 16);
    return byte(1 << (byte(0) & 3)) >= 0x80;
}
/** Reads the blocks that are new since the last look, up to a screenful. */
async function watchBlocks(client) {
    const best = Number((await rpc('chain_getHeader', [])).number);
    const seenAt = performance.now();
    show('best', best.toLocaleString(), 'reported');
    for (let number = Math.max(1, best - ROWS + 1, ...rows.keys()); number <= best; number++) {
        const hash = (await rpc('chain_getBlockHash', [number]));
        if (rows.get(number)?.hash === hash)
            continue;
        const { block } = (await rpc('chain_getBlock', [hash]));
        const { finalized } = client;
        const finality = number <= finalized.number ? { isVerified: hash === finalized.hash } : undefined;
        rows.set(number, { hash, transactions: block.extrinsics.filter(isSigned).length, seenAt, finality });
    }
    for (const number of rows.keys())
        if (number <= best - KEPT_ROWS || number > best)
            rows.delete(number);
    throughputPlot.add([...rows.values()].reduce((sum, row) => sum + (seenAt - row.seenAt < 2000 ? row.transactions / 2 : 0), 0));
    drawBlocks();
}
async function lookUp(client, token) {
    const result = byId('account');
    result.replaceChildren('Checking…');
    try {
        const address = byId('address').value.trim();
        const { number } = await client.sync(showStep);
        const { free, reserved, nonce } = await client.account(address);
        const decimals = Math.min(38, Math.max(0, Math.trunc(Number(token.tokenDecimals)) || 0));
        const unit = 10n ** BigInt(decimals);
        const fraction = `.${String(free % unit).padStart(decimals, '0')}`.replace(/\.?0*$/, '');
        result.replaceChildren(element('p', 'figure', element('b', '', `${free.toLocaleString()} units`), badge('verified')), element('p', '', `${(free / unit).toLocaleString()}${fraction} ${token.tokenSymbol ?? ''} by the node’s decimals.`), element('p', '', `${reserved.toLocaleString()} on hold, and ${nonce} transactions sent, as of block ${number.toLocaleString()}.`));
    }
    catch (error) {
        const what = error instanceof VerificationError ? 'The node’s answer is false' : 'No answer';
        result.replaceChildren(element('p', 'figure', element('b', '', what), badge('failed')), element('p', '', error.message));
    }
}
async function start() {
    const pinned = new URLSearchParams(location.hash.slice(1)).get('genesis');
    const genesis = (pinned ?? (await rpc('chain_getBlockHash', [0])));
    byId('genesis').replaceChildren(element('code', '', genesis), pinned ? badge('verified', 'From your link') : badge('reported'));
    document.title = byId('chain').textContent = String(await rpc('system_chain', []));
    const token = (await rpc('system_properties', []));
    const saved = localStorage.getItem(genesis);
    const client = await LightClient.start(rpc, saved ? { checkpoint: fromHex(saved) } : { genesis });
    const isDevelopment = (await rpc('system_chainType', [])) !== 'Live';
    byId('lookup').addEventListener('submit', (event) => (event.preventDefault(), void lookUp(client, token)));
    byId('lookup').querySelector('button').disabled = false;
    const follow = async () => {
        const { time } = await client.sync(showStep);
        alarm(Date.now() - time.getTime() > STALE_MILLIS ? new Error(`the last final block is from ${time.toLocaleString()}`) : undefined);
    };
    const now = async () => {
        const { name, version } = await client.runtime();
        show('runtime', `${name} ${version}`, 'verified');
        // A test chain starts again from the same genesis.
        if (!isDevelopment)
            localStorage.setItem(genesis, toHex(client.checkpoint()));
    };
    void repeat(POLL_MILLIS, follow, alarm);
    void repeat(POLL_MILLIS, () => watchBlocks(client), () => show('best', 'Unknown', 'failed'));
    void repeat(RETRY_MILLIS, () => client.sync(showStep).then(now), () => show('runtime', 'Unknown', 'failed'));
}
start().catch(alarm);
