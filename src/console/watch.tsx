// The share page. It holds no login: the signed address of its playlist is in the fragment.
import './watch.css';
import { createRoot } from 'react-dom/client';
import { Player, Screen } from './player/player';

/** Accepts only this server's playlists, so that the page cannot be used to show another site's video. */
function playlistUrl(fragment: string): string | undefined {
  try {
    const url = new URL(fragment, location.origin);
    const isPlaylist = /\.m3u8$/i.test(url.pathname) || url.searchParams.has('vod');
    return isPlaylist && url.href.startsWith(`${location.origin}/`) ? url.href : undefined;
  } catch {
    return undefined;
  }
}

const root = createRoot(document.getElementById('root') ?? document.body);

function show(): void {
  const url = playlistUrl(location.hash.slice(1));
  root.render(
    url ? <Player url={url} /> : <Screen>This link does not lead to a video on this server.</Screen>,
  );
}

show();
addEventListener('hashchange', show);
