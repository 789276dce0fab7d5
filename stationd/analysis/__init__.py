"""What can be learnt from stored data: exports, studies, findings and reports."""
