"""The verdict of the demo's study for each of ten seeds."""

from in_process import tune_here

if __name__ == "__main__":
    summaries = [tune_here("demo-tune", [f"seed={seed}"]).summary for seed in range(10)]
    for seed, summary in enumerate(summaries):
        print(f"{seed}: {summary['verdict']}")
    print(f"Significant: {sum(summary['significant'] for summary in summaries)} of {len(summaries)}")
