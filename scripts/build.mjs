import { build } from './lib/dist.mjs';

build();
