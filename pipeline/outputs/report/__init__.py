"""The report: a `Recorder` watches a job's steps, and `render_page` makes one HTML file of them.

Each part that the recorder keeps is bounded, whatever the input's length or its number of hosts.
In the page's data, times are milliseconds since the Unix epoch and traffic is a count per bin.
"""
