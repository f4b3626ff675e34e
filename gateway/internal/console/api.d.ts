// The API's JSON, as far as the console uses it.

interface Point { latitude: number; longitude: number }
interface Shape { centre?: Point; radius?: number; corners?: Point[] }
interface Place extends Shape { name: string; group?: string; etag: string }
interface Party { id: string; alias?: string; agency?: string; location?: Point }
interface Profile { name: string; id: string; alias: string; agency?: string; rights: string[] }

interface Call {
  class: string; caller: Party; broadcast?: boolean; waiting?: boolean;
  talker?: Party; talker_from?: string; overridden?: Party; queue?: Party[]; participants?: Party[]; left_out?: Party[];
}

interface Standing {
  kind: 'emergency' | 'peril' | 'alert'; group: string; user: Party; since: string; zone?: string; unverified?: boolean;
  located?: string; acknowledged?: { by: Party; time: string };
}

interface Group {
  id: string; name?: string; alias: string; agency?: string; kind: string; closed?: boolean; member: boolean; receivers: number;
  call?: Call; emergencies?: Standing[]; alerts?: Standing[]; patch?: string;
  regroup?: { groups?: string[]; one_way?: boolean }; creator?: Party; members?: Party[]; affiliated?: Party[];
}

interface Device { id: string; users: Party[]; state: string; online: boolean; link?: string; emergency?: boolean }
interface Alarm { link: string; alarm: string; detail: string; since: string }

interface Link {
  name: string; kind: string; system: string; groups: string[]; up: boolean; receiving: boolean; transmitting: boolean;
  muted: { receive: boolean; transmit: boolean }; sends: { texts: boolean; orders: boolean; calls: boolean };
}

interface Inspection {
  concealed?: boolean; ptt?: boolean; cor?: boolean; audio?: { level: number; peak: number; clipped: number };
  identity?: string; registration?: string; recent?: string[];
}

interface Position { user: Party; reported?: string }
interface MapView { tiles?: string; attribution?: string; positions: Position[] }

interface StreamEvent {
  type: string; time: string; group?: string; active?: boolean; user?: Party; by?: Party; link?: string; zone?: string; reason?: string;
  alarm?: Alarm; device?: Device; regroup?: { alias?: string };
  message?: { to: string; text?: string; status?: number; order?: string; reply?: boolean; delivery?: string };
}

interface Recording {
  id: number; started: string; ended: string; group?: string; group_alias?: string; callee?: string; talker: Party;
  path: { from: string; links?: string[] }; emergency: boolean; peril?: boolean; broadcast?: boolean; encrypted: boolean; state: string;
}

interface AuditEntry { seq: number; time: string; actor?: string; from?: string; action: string; target?: string; detail?: string; refused?: boolean }

interface ImportResult {
  status: number; detail: string; applied: boolean; plan?: string; rows: number; added: number; changed: number; notes: string[];
  changes: { sheet?: string; row: number; action: string; target: string; detail?: string }[];
  problems: { sheet?: string; row?: number; column?: string; heading?: string; value?: string; message: string }[];
}

/** An item of the site file. */
interface Item { name: string; etag: string; owner: string; [key: string]: unknown }

interface VoiceCall { group: string; stage: 'calling' | 'ringing' | 'connected'; with: string; alias?: string; emergency?: boolean; listen_only?: boolean; talker?: string }
interface VoiceTalk { press: number; group?: string; floor: 'idle' | 'asking' | 'queued' | 'granted' | 'refused'; position?: number; seconds?: number; reason?: string }
interface VoiceState { stunned: boolean; groups: { id: string; listening: boolean; listen_only: boolean }[]; calls: VoiceCall[]; talk: VoiceTalk }
