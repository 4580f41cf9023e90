import { parseLibraryName } from '../../auth/names.js';
import { UserError } from '../../base/errors.js';
import { AUTH_TYPES } from '../../machine/settings.js';
import { parseExtensionList } from '../../vrde/extension-list.js';
import {
  ADDRESS_PROPERTY,
  normalizeProperty,
  parseAssignment,
  PORTS_PROPERTY,
  setProperty,
  VIDEO_PROPERTIES,
} from '../../vrde/properties.js';
import { choice, converted, onOff, text, type ValueType } from '../values.js';
import { setting, type SettingOption } from './setting.js';

type Assignment = [name: string, value: string];

function checked([name, value]: Assignment): Assignment {
  return [name, normalizeProperty(name, value)];
}

/** A value that is short for setting one property. */
export function propertyValue(name: string, type: ValueType<string>): ValueType<Assignment> {
  return converted(type, (value) => checked([name, value]));
}

export const vrdeProperty = converted(text('name=[value]'), (word) => checked(parseAssignment(word)));
export const vrdePorts = propertyValue(PORTS_PROPERTY, text('ports'));
export const videoQuality = propertyValue(VIDEO_PROPERTIES.quality, text('percent'));
export const extensionList = converted(text('default|name,...'), parseExtensionList);

function propertyOption(type: ValueType<Assignment>, help: string, ...aliases: string[]): SettingOption {
  return setting({
    type,
    help,
    aliases,
    apply: ({ vrde }, [name, value]) => setProperty(vrde.properties, name, value),
  });
}

const authType = converted(choice([...AUTH_TYPES, 'guest']), (type) => {
  if (type !== 'guest') return type;
  throw new UserError("Authentication by the guest needs VirtualBox's Guest Additions; use --vrdeauthtype external");
});

export const VRDE_OPTIONS = {
  vrde: setting({
    type: onOff,
    aliases: ['vrdp'],
    help: 'The remote display.',
    apply: ({ vrde }, enabled) => (vrde.enabled = enabled),
  }),
  vrdeextpack: setting({
    type: extensionList,
    help: "`RDP` (the default), `VNC`, `Web`, a module's path or package name, or several with commas.",
    apply: ({ vrde }, extensions) => (vrde.extensions = extensions),
  }),
  vrdeport: propertyOption(
    vrdePorts,
    'Ports and ranges such as `5000,5010-5012`, of which the first extension takes the first free one; 3389 by ' +
      'default. The others take theirs from the property `<Name>/Ports`.',
    'vrdpport',
  ),
  vrdeaddress: propertyOption(
    propertyValue(ADDRESS_PROPERTY, text('address')),
    'The address to listen on. Empty, the default, means loopback without authentication, and every interface with it.',
    'vrdpaddress',
  ),
  vrdeproperty: propertyOption(vrdeProperty, 'Sets a property. An empty value unsets it.'),
  vrdevideochannel: propertyOption(
    converted(onOff, (on): Assignment => [VIDEO_PROPERTIES.enabled, String(on)]),
    'Lets what moves like a film go with loss until it rests, which is the default. `off` keeps every pixel exact.',
    'vrdpvideochannel',
  ),
  vrdevideochannelquality: propertyOption(
    videoQuality,
    'The quality of video over RDP, from 10 to 100; 75 by default. VNC viewers choose their own.',
    'vrdpvideochannelquality',
  ),
  vrdeauthtype: setting({
    type: { ...authType, syntax: AUTH_TYPES.join('|') },
    aliases: ['vrdpauthtype'],
    help: '`external` has the authentication library check each login.',
    apply: ({ vrde }, type) => (vrde.authType = type),
  }),
  vrdeauthlibrary: setting({
    type: converted(text('default|name|path'), parseLibraryName),
    help: '`VBoxAuth` (PAM), `VBoxAuthSimple`, `HeadboxUsers` (see `vrdeuser`), or a JavaScript module.',
    apply: ({ vrde }, library) => (vrde.authLibrary = library),
  }),
  vrdemulticon: setting({
    type: onOff,
    aliases: ['vrdpmulticon'],
    help: 'Lets several viewers in at once. The default is one, over all extensions together.',
    apply: ({ vrde }, on) => (vrde.multiConnection = on),
  }),
  vrdereusecon: setting({
    type: onOff,
    aliases: ['vrdpreusecon'],
    help: 'When only one viewer is allowed, lets a new one displace the old. The default refuses the new.',
    apply: ({ vrde }, on) => (vrde.reuseConnection = on),
  }),
};
