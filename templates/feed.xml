<?xml version="1.0" encoding="UTF-8"?>
{% set base_url = site.base_url ~ edition.directory if site.base_url else "" %}
<feed xmlns="http://www.w3.org/2005/Atom">
<id>{{ make_feed_id(site.title) }}</id>
<title>{{ site.title | sanitize_xml_text }}</title>
<subtitle>{{ Message("Every sheet, newest earthquake first") | sanitize_xml_text }}</subtitle>
<updated>{{ sheets | map(attribute="catalog_end") | max if sheets else "1970-01-01T00:00:00Z" }}</updated>
<author><name>{{ Message("{title} contributors", title=site.title) | sanitize_xml_text }}</name></author>
<link rel="self" href="{{ base_url }}feed.xml"/>
<link href="{{ base_url }}index.html"/>
{% for sheet in sheets | sort(attribute="time", reverse=true) %}
<entry>
<id>{{ make_feed_id(site.title, sheet.id) }}</id>
<title>M {{ sheet.magnitude | format_fixed }} {{ sheet.title | sanitize_xml_text }}, {{ sheet.time | format_date }}{% if sheet.catalogues > 1 and sheet.catalog %} ({{ sheet.catalog | sanitize_xml_text }}){% endif %}</title>
<link href="{{ base_url }}sheets/{{ sheet.id }}/index.html"/>
<published>{{ sheet.time }}</published>
<updated>{{ sheet.time | add_days(sheet.end_days) }}</updated>
{% set sentences = [
  Message("{count} aftershock in {duration}.", "{count} aftershocks in {duration}.", count=sheet["count"], duration=sheet.end_days | format_duration),
  Message("The catalogue ends there.") if sheet.running,
  Message("The sheet is provisional.") if sheet.provisional,
  Message("A larger earthquake followed.") if sheet.foreshock] %}
<summary>{{ sentences | select | map("sanitize_xml_text") | join(" ") }}</summary>
</entry>
{% endfor %}
</feed>
