def write_report(r, f):
    return []
