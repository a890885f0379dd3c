import { SUPPORTED_FOURCCS } from '../../../media/containers/flv/tags.js';

/** The members of Enhanced RTMP's FourCcInfoMask and CapsExMask that apply. */
const CAN_FORWARD = 0x04;
const CAN_PARSE = { multitrack: 0x02, modifiers: 0x04 };

/** A command from the server. */
export interface Reply {
  name: string;
  transactionId: number;
  properties?: object;
  value?: object | number;
}

const infoMap = (fourCcs: string[]): object => Object.fromEntries(fourCcs.map((code) => [code, CAN_FORWARD]));

const status = (name: string, code: string, description: string): Reply => ({
  name,
  transactionId: 0,
  value: { level: 'status', code, description },
});

/** Only a client that states Enhanced RTMP capabilities is told the server's. Others get the legacy reply. */
export function connectResult(transactionId: number, objectEncoding: number, enhanced: boolean): Reply {
  const capabilities = enhanced && {
    videoFourCcInfoMap: infoMap(SUPPORTED_FOURCCS.video),
    audioFourCcInfoMap: infoMap(SUPPORTED_FOURCCS.audio),
    capsEx: CAN_PARSE.multitrack | CAN_PARSE.modifiers,
  };
  const code = 'NetConnection.Connect.Success';
  return {
    name: '_result',
    transactionId,
    properties: { fmsVer: 'FMS/3,0,1,123', capabilities: 31, ...capabilities },
    value: { level: 'status', code, description: 'Connection succeeded.', objectEncoding },
  };
}

/** What Adobe's server calls back with after a command. Some encoders wait for it. */
const CALLBACKS = new Map([
  ['FCPublish', status('onFCPublish', 'NetStream.Publish.Start', 'Ready for the publish command.')],
  ['FCUnpublish', status('onFCUnpublish', 'NetStream.Unpublish.Success', 'Not publishing.')],
  ['checkBandwidth', { name: 'onBWDone', transactionId: 0 }],
]);

/** The replies to a command that needs no action. A transaction id other than 0 asks for a result. */
export function repliesTo(name: string, transactionId: number): Reply[] {
  const isCall = transactionId > 0 && !['_result', '_error', 'onStatus'].includes(name);
  const callback = CALLBACKS.get(name);
  return [...(isCall ? [{ name: '_result', transactionId }] : []), ...(callback ? [callback] : [])];
}
