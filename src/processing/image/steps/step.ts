import type { Arguments } from '../../arguments.js';
import type { Job } from '../job.js';
import type { Picture } from '../picture.js';

/** Returns the very picture it was given if there is nothing to change. */
export type Transform = (picture: Picture, job: Job) => Promise<Picture>;

/** Checks a step's arguments, touching no image. */
export type StepParser = (args: Arguments) => Transform;
