import './player.css';
import { useEffect, useRef, useState, type ReactNode } from 'react';
import { play, type Playback } from './playback';

function Notice({ children }: { children: ReactNode }): ReactNode {
  return (
    <div className="player-notice" role="status">
      {children}
    </div>
  );
}

/** The player's frame with a message in place of a picture. */
export function Screen({ children }: { children: ReactNode }): ReactNode {
  return (
    <div className="player">
      <Notice>{children}</Notice>
    </div>
  );
}

/** Starts muted, since browsers only autoplay muted video. */
export function Player({ url, startAt, isLive }: Pick<Playback, 'url' | 'startAt' | 'isLive'>): ReactNode {
  const video = useRef<HTMLVideoElement>(null);
  const [notice, setNotice] = useState<string>();
  useEffect(() => {
    const stop = new AbortController();
    const report = (text: string | undefined): void => {
      if (!stop.signal.aborted) setNotice(text);
    };
    if (video.current) void play({ video: video.current, url, startAt, isLive, signal: stop.signal, report });
    return () => stop.abort();
  }, [url, startAt, isLive]);

  return (
    <div className="player">
      <video ref={video} controls={!notice} autoPlay muted playsInline />
      {notice && <Notice>{notice}</Notice>}
    </div>
  );
}
