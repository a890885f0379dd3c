import { Option, type Command } from 'commander';
import { parseObject } from '../input/address.js';
import { expiresOption } from '../input/values.js';
import { usageError } from '../output/failure.js';
import { newCommand, withServer, type Action } from '../requests/client-command.js';
import { signedLink, type LinkOptions } from '../requests/links.js';

const sign: Action<LinkOptions> = (session, [address], options) => {
  if (options.method === 'PUT' ? options.process : options.contentType) {
    throw usageError('--process goes with GET, and --content-type with PUT.');
  }
  const link = signedLink(session, parseObject(address), options);
  session.output.result(link, link.url);
  return Promise.resolve();
};

export function signCommand(): Command {
  const command = newCommand(
    'sign <object>',
    'print a link that works without a key; one to a playlist plays',
  )
    .addOption(expiresOption('how long it works', '1h'))
    .addOption(new Option('--method <method>', 'what it allows').choices(['GET', 'PUT']).default('GET'))
    .option('--process <steps>', 'the x-oss-process of a GET')
    .option('--content-type <type>', 'the Content-Type that a PUT will send');
  const examples = [
    'sign oss://videos/stage/playlist.m3u8 --expires 7d',
    'sign oss://videos/poster.jpg --process image/resize,w_320',
    'sign oss://videos/inbox/talk.mp4 --method PUT --content-type video/mp4',
  ];
  return withServer(command, examples, sign);
}
