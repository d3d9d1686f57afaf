"""What a browser is shown: the dashboard's files, the charts' data and the HTML report."""
