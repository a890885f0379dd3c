import type { Semaphore } from '../../base/semaphore.js';
import { jobQueue } from '../job-queue.js';
import { decode, type Header, readHeader, requireHeader } from './formats/decode.js';
import { encode } from './formats/encode.js';
import { CONTENT_TYPES } from './formats/format.js';
import { jpegQuality } from './formats/jpeg-quality.js';
import { checkSourceSize, Job, MAX_SOURCE_BYTES } from './job.js';
import { loadSharp } from './load-sharp.js';
import type { ImageSource } from './picture.js';
import { parseSteps, type Plan } from './steps.js';

export type { ImageSource };

interface ImageLimits {
  /** Applies to the source, to watermarks and to the result of every step. */
  maxPixels: number;
  concurrency: number;
  /** How long a job may run, not counting its time in the queue. */
  seconds?: number;
}

interface ProcessedImage {
  bytes: Buffer;
  contentType: string;
}

const DEFAULT_SECONDS = 30;
/** A queued job has not read its image yet, so a page full of thumbnails can queue cheaply. */
const MAX_WAITING_JOBS = 256;

interface ImageFile {
  bytes: Buffer;
  header: Header;
}

async function runPlan(plan: Plan, source: ImageFile, job: Job): Promise<ImageFile> {
  const { bytes, header } = source;
  const format = plan.output.format ?? header.format;

  const original = await decode(job, bytes, header, plan.upright);
  let picture = original;
  for (const transform of plan.transforms) {
    const next = await transform(picture, job);
    next.orientation ??= picture.orientation;
    picture = next;
  }
  // A source with an orientation tag is always re-encoded: a viewer would apply the tag, so `auto-orient,0` and
  // `auto-orient,1` would look the same.
  const tagged = (header.orientation ?? 1) !== 1;
  if (picture === original && !tagged && Object.keys(plan.output).length === 0) return source;

  const sourceQuality = header.format === 'jpg' ? jpegQuality(bytes) : undefined;
  return {
    bytes: await encode(job, picture, { ...plan.output, format }, sourceQuality),
    header: { width: picture.width, height: picture.height, format },
  };
}

function infoOf({ bytes, header }: ImageFile): ProcessedImage {
  const field = (value: string | number): { value: string } => ({ value: String(value) });
  const info = {
    FileSize: field(bytes.length),
    Format: field(header.format),
    ImageHeight: field(header.height),
    ImageWidth: field(header.width),
    Orientation: header.orientation === undefined ? undefined : field(header.orientation),
  };
  return { bytes: Buffer.from(JSON.stringify(info)), contentType: 'application/json' };
}

/** Runs `image/…` steps, for a limited number of requests at a time. */
export class Images {
  private readonly queue: Semaphore;

  constructor(private readonly limits: ImageLimits) {
    this.queue = jobQueue({ running: limits.concurrency, waiting: MAX_WAITING_JOBS });
  }

  /** `loadObject` finds image watermarks by key. */
  async process(
    source: ImageSource,
    steps: string,
    loadObject: (key: string) => Promise<ImageSource>,
  ): Promise<ProcessedImage> {
    const plan = parseSteps(steps);
    checkSourceSize(source);
    return this.queue.run(async () => {
      const sharp = await loadSharp();
      const { maxPixels, seconds = DEFAULT_SECONDS } = this.limits;
      const job = new Job(sharp, { maxPixels, seconds }, loadObject);
      const bytes = await source.read();
      const file = { bytes, header: await requireHeader(sharp, bytes, 'The object') };
      const onlyInfo = plan.transforms.length === 0 && Object.keys(plan.output).length === 0;
      if (plan.info && onlyInfo) return infoOf(file);
      const result = await runPlan(plan, file, job);
      if (plan.info) return infoOf(result);
      return { bytes: result.bytes, contentType: CONTENT_TYPES[result.header.format] };
    });
  }

  /** Undefined if the source is not an image, or is over the size limit. */
  async describe(
    source: ImageSource,
  ): Promise<{ width: number; height: number; format: string } | undefined> {
    if (source.size > MAX_SOURCE_BYTES) return undefined;
    const header = await this.queue.run(async () => readHeader(await loadSharp(), await source.read()));
    return header && { width: header.width, height: header.height, format: header.format };
  }
}
