import type { Arguments } from '../../arguments.js';
import type { Job } from '../job.js';
import type { Picture } from '../picture.js';

/** Returns the same picture object if there is nothing to change. */
export type Transform = (picture: Picture, job: Job) => Promise<Picture>;

/** Validates a step's arguments without reading an image. */
export type StepParser = (args: Arguments) => Transform;
