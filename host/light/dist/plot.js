// A line over the last minute, as SVG.
const SPAN_MILLIS = 60_000;
const [WIDTH, HEIGHT] = [600, 120];
export class Plot {
    #points = [];
    #figure;
    #unit;
    constructor(figure, unit) {
        [this.#figure, this.#unit] = [figure, unit];
    }
    add(value) {
        const now = performance.now();
        this.#points = [...this.#points.filter(([time]) => now - time < SPAN_MILLIS), [now, value]];
        const highest = Math.max(10, ...this.#points.map(([, each]) => each));
        const magnitude = 10 ** Math.floor(Math.log10(highest));
        const top = Math.ceil(highest / magnitude) * magnitude;
        const x = (time) => WIDTH * (1 - (now - time) / SPAN_MILLIS);
        const line = this.#points.map(([time, each]) => `${x(time)},${HEIGHT * (1 - each / top)}`).join(' ');
        const part = (selector) => this.#figure.querySelector(selector);
        part('polyline').setAttribute('points', line);
        part('polygon').setAttribute('points', `${x(this.#points[0][0])},${HEIGHT} ${line} ${WIDTH},${HEIGHT}`);
        part('.top').textContent = top.toLocaleString();
        part('.now').textContent = `${Math.round(value).toLocaleString()} ${this.#unit}`;
    }
}
