// Strip charts on canvases. Time runs from left to right, and ends at `endS`.

export const WINDOW_S = 10;
const LABEL_MARGIN = 6;

export function figure(value, digits = 3) {
  return String(Number(value.toPrecision(digits)));
}

export function withUnit(text, unit) {
  return unit ? `${text} ${unit}` : text;
}

// The least of 1, 2, 5, 10, 20, ... that is no less than `value`.
export function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((step) => step * decade >= value * 0.999999);
}

// Round ends that take in `low` and `high`, in steps of about a tenth of their distance or `least`.
export function roundRange(low, high, least) {
  const tick = roundUp(Math.max(high - low, least) / 10);
  const first = Math.floor(low / tick);
  return [first * tick, Math.max(first + 1, Math.ceil(high / tick)) * tick];
}

export class Plot {
  constructor(canvas, endS, low, high) {
    const ratio = window.devicePixelRatio;
    this.ends = [low, high];
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = Math.round(this.width * ratio); // this also clears it
    canvas.height = Math.round(this.height * ratio);
    this.pen = canvas.getContext("2d");
    this.pen.scale(ratio, ratio);
    this.style = getComputedStyle(canvas);
    this.left = parseFloat(this.style.getPropertyValue("--gutter")); // for the labels
    this.x = (timeS) => this.width + (this.width - this.left) * Math.max(-1, (timeS - endS) / WINDOW_S);
    this.y = (value) => 3 + ((this.height - 6) * (high - value)) / (high - low);
    this.use("page").beginPath();
    this.pen.roundRect(this.left, 0, this.width - this.left, this.height, 6);
    this.pen.fill();
  }

  use(colour) {
    this.pen.fillStyle = this.pen.strokeStyle = this.style.getPropertyValue(`--${colour}`);
    return this.pen;
  }

  // Each box is [from, to] in seconds and [low, high] in value, and at least a pixel each way.
  boxes(boxes, colour) {
    const pen = this.use(colour);
    pen.beginPath();
    for (const [fromS, toS, low, high] of boxes) {
      const [left, top] = [this.x(fromS), this.y(high)];
      pen.rect(left, top, Math.max(1, this.x(toS) - left), Math.max(1, this.y(low) - top));
    }
    pen.fill();
  }

  // Marks the whole height at these times.
  shade(timesS, periodS) {
    const pen = this.use("bad-wash");
    const width = Math.ceil((this.width * periodS) / WINDOW_S) + 1;
    for (const timeS of timesS) pen.fillRect(Math.floor(this.x(timeS - periodS)), 0, width, this.height);
  }

  // Points are [time, value]. The line breaks wherever they are more than `gapS` apart.
  line(points, gapS) {
    const pen = this.use("accent");
    let lastS = -Infinity;
    pen.lineWidth = 1.6;
    pen.lineJoin = "round";
    pen.beginPath();
    for (const [timeS, value] of points) {
      pen[timeS - lastS > gapS ? "moveTo" : "lineTo"](this.x(timeS), this.y(value));
      lastS = timeS;
    }
    pen.stroke();
  }

  rule(value, colour, dashes = []) {
    const pen = this.use(colour);
    pen.lineWidth = 1;
    pen.setLineDash(dashes);
    pen.beginPath();
    pen.moveTo(this.left, Math.round(this.y(value)) + 0.5);
    pen.lineTo(this.width, Math.round(this.y(value)) + 0.5);
    pen.stroke();
    pen.setLineDash([]);
  }

  labelEnds(unit) {
    for (const value of this.ends) this.label(withUnit(figure(value, 4), unit), value);
  }

  label(text, value) {
    const y = Math.min(this.height - 9, Math.max(9, this.y(value)));
    this.pen.font = `11px ${this.style.fontFamily}`;
    this.pen.textBaseline = "middle";
    this.pen.textAlign = "right";
    const room = this.left - LABEL_MARGIN;
    let shown = text.slice(0, 30);
    while (shown.length > 2 && this.pen.measureText(shown).width > room) shown = `${shown.slice(0, -2)}…`;
    this.use("faint").fillText(shown, room, y);
  }
}
