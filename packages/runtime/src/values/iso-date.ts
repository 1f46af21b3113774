const ISO_DATE =
  /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?) ?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;

/** Unlike `new Date(text)`, this takes a time without a zone as UTC on every machine, and refuses 30 February. */
export function parseIsoDate(text: string): Date | undefined {
  const [, year, month, day, time = '00:00', zone = 'Z'] = ISO_DATE.exec(text) ?? [];
  const calendarDay = `${year}-${month}-${day}`;
  if (new Date(`${calendarDay}T00:00Z`).getUTCDate() !== Number(day)) return undefined;
  const offset = zone.length === 1 ? 'Z' : `${zone.slice(0, 3)}:${zone.length > 3 ? zone.slice(-2) : '00'}`;
  const date = new Date(`${calendarDay}T${time}${offset}`);
  return Number.isNaN(date.getTime()) ? undefined : date;
}
