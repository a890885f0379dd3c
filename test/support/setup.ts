import { afterEach } from 'vitest';
import { expectValidPlaylists } from './judge-playlists.js';

afterEach(expectValidPlaylists);
