// Strip charts on canvases. Time runs from left to right, and ends at `endS`.

export const WINDOW_S = 10;

export function figure(value, digits = 3) {
  return String(Number(value.toPrecision(digits)));
}

// The least of 1, 2, 5, 10, 20, ... that is no less than `value`.
export function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((step) => step * decade >= value * 0.999999);
}

export class Plot {
  constructor(canvas, endS, low, high) {
    const ratio = window.devicePixelRatio;
    this.width = canvas.clientWidth;
    this.height = canvas.clientHeight;
    canvas.width = Math.round(this.width * ratio); // this also clears it
    canvas.height = Math.round(this.height * ratio);
    this.pen = canvas.getContext("2d");
    this.pen.scale(ratio, ratio);
    this.style = getComputedStyle(canvas);
    this.x = (timeS) => this.width * (1 + (timeS - endS) / WINDOW_S);
    this.y = (value) => 3 + ((this.height - 6) * (high - value)) / (high - low);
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
    pen.moveTo(0, Math.round(this.y(value)) + 0.5);
    pen.lineTo(this.width, Math.round(this.y(value)) + 0.5);
    pen.stroke();
    pen.setLineDash([]);
  }

  label(text, value) {
    const y = Math.min(this.height - 9, Math.max(9, this.y(value)));
    this.pen.font = `11px ${this.style.fontFamily}`;
    this.pen.textBaseline = "middle";
    this.use("page").fillRect(2, y - 7, this.pen.measureText(text).width + 8, 14);
    this.use("faint").fillText(text, 6, y);
  }
}
